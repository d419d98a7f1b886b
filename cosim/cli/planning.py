"""What the planning commands share."""

from __future__ import annotations

import warnings
from typing import Annotated

import typer

from cosim.errors import CosimWarning

TimeLimit = Annotated[
    str | None,
    typer.Option(metavar="DURATION", help="Stop then with the best plan so far. Default: 40s for exact, else none."),
]
Particles = Annotated[int | None, typer.Option(help="The size of the swarm. Default: the published one.")]
Iterations = Annotated[int | None, typer.Option(help="The most moves of the swarm. Default: the published number.")]


def note_unused_strategy(strategy: str | None, study: str) -> None:
    if strategy is not None:
        message = f"--strategy is saved with the scenario, but the figures of {study} do not depend on it"
        warnings.warn(message, CosimWarning, stacklevel=1)
