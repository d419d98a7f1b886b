"""`cosim partition`."""

from __future__ import annotations

from typing import Annotated

import typer

from cosim.cli import options, planning
from cosim.cli.app import app
from cosim.cli.study import default_folder, open_scenario, perform


@app.command()
def partition(
    source: options.Source,
    method: Annotated[str, typer.Option(metavar="NAME", help="exact, pdpso or dpso.")] = "exact",
    time_limit: planning.TimeLimit = None,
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
    allow_fmu: options.AllowFmu = False,
) -> None:
    """Split a feeder's devices into microgrids at least cost."""
    from cosim.studies.partition import partition as study

    scenario = open_scenario(source, sets, strategy, seed, plugins, allow_fmu=allow_fmu)
    planning.note_unused_strategy(strategy, "partition")
    perform(
        lambda progress: study(
            scenario,
            method=method,
            time_limit=time_limit,
            particles=particles,
            iterations=iterations,
            progress=progress,
        ),
        "Splitting (Ctrl-C keeps the best plan so far)",
        out or default_folder(scenario, "partition"),
        as_json=as_json,
        quiet=quiet,
        parquet=parquet,
    )
