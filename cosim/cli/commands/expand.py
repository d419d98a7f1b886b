"""`cosim expand`."""

from __future__ import annotations

from typing import Annotated

import typer

from cosim.cli import options, planning
from cosim.cli.app import app
from cosim.cli.study import default_folder, open_scenario, perform


@app.command()
def expand(
    source: options.Source,
    method: Annotated[str, typer.Option(metavar="NAME", help="exact or pso.")] = "exact",
    time_limit: planning.TimeLimit = None,
    count: Annotated[
        str, typer.Option(metavar="WHICH", help="The outages that the search counts: all or third_order.")
    ] = "all",
    particles: planning.Particles = None,
    iterations: planning.Iterations = None,
    sets: options.Sets = None,
    strategy: options.StrategyName = None,
    seed: options.Seed = None,
    out: options.Out = None,
    parquet: options.Parquet = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    plugins: options.Plugins = None,
) -> None:
    """Choose links and generator sites for a reliability target."""
    from cosim.studies.expand import expand as study

    scenario = open_scenario(source, sets, strategy, seed, plugins)
    planning.note_unused_strategy(strategy, "expand")
    perform(
        lambda progress: study(
            scenario,
            method=method,
            time_limit=time_limit,
            count=count,
            particles=particles,
            iterations=iterations,
            progress=progress,
        ),
        "Planning (Ctrl-C keeps the best plan so far)",
        out or default_folder(scenario, "expand"),
        as_json=as_json,
        quiet=quiet,
        parquet=parquet,
    )
