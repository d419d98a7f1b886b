"""`cosim reliability`."""

from __future__ import annotations

from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.app import app
from cosim.cli.study import default_folder, open_scenario, perform


@app.command()
def reliability(
    source: options.Source,
    method: Annotated[str, typer.Option(metavar="NAME", help="auto, enumeration or monte_carlo.")] = "auto",
    error_bound: Annotated[float, typer.Option(help="The probability that enumeration may leave out.")] = 1e-9,
    samples: Annotated[
        int | None, typer.Option(help="Monte Carlo histories. Default: enough for a 2 % standard error.")
    ] = None,
    charge: Annotated[
        str, typer.Option(metavar="LEVEL", help="What a battery holds while the grid is there: full or reserve.")
    ] = "full",
    sets: options.Sets = None,
    strategy: options.StrategyName = None,
    seed: options.Seed = None,
    out: options.Out = None,
    parquet: options.Parquet = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    plugins: options.Plugins = None,
) -> None:
    """Find how often load is lost, and which outages carry the risk."""
    from cosim.cli.planning import note_unused_strategy
    from cosim.studies.reliability import reliability as study

    scenario = open_scenario(source, sets, strategy, seed, plugins)
    note_unused_strategy(strategy, "reliability")
    perform(
        lambda progress: study(
            scenario, method=method, error_bound=error_bound, samples=samples, charge=charge, progress=progress
        ),
        "Assessing outages",
        out or default_folder(scenario, "reliability"),
        as_json=as_json,
        quiet=quiet,
        parquet=parquet,
    )
