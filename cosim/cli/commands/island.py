"""`cosim island`."""

from __future__ import annotations

from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.app import app
from cosim.cli.study import default_folder, open_scenario, perform

_AT = "A local time, or an offset from the start such as 90min. Default: the start of every step."
_LOSE = "What is lost: the grid; or, if there is none, a named source or `largest`. Default: frequency.lose."


@app.command()
def island(
    source: options.Source,
    at: Annotated[str | None, typer.Option("--at", metavar="TIME", help=_AT)] = None,
    duration: Annotated[str, typer.Option("--duration", metavar="SPAN", help="How far survival is followed.")] = "72h",
    lose: Annotated[str | None, typer.Option("--lose", metavar="NAME", help=_LOSE)] = None,
    sets: options.Sets = None,
    strategy: options.StrategyName = None,
    seed: options.Seed = None,
    out: options.Out = None,
    parquet: options.Parquet = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    plugins: options.Plugins = None,
    allow_fmu: options.AllowFmu = False,
) -> None:
    """Lose the grid at one instant or at every step: does the frequency hold, and for how long does the site last?"""
    from cosim.studies.island import island as study

    scenario = open_scenario(source, sets, strategy, seed, plugins, allow_fmu=allow_fmu)
    perform(
        lambda progress: study(scenario, at, duration, lose=lose, progress=progress),
        "Islanding",
        out or default_folder(scenario, "island"),
        as_json=as_json,
        quiet=quiet,
        parquet=parquet,
    )
