"""`cosim run`."""

from __future__ import annotations

from cosim.cli import options
from cosim.cli.app import app
from cosim.cli.study import default_folder, open_scenario, perform


@app.command()
def run(
    source: options.Source,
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
    """Simulate a scenario through time, and write a report."""
    from cosim.studies.simulate import simulate

    scenario = open_scenario(source, sets, strategy, seed, plugins, allow_fmu=allow_fmu)
    perform(
        lambda progress: simulate(scenario, progress=progress),
        "Simulating",
        out or default_folder(scenario, "run"),
        as_json=as_json,
        quiet=quiet,
        parquet=parquet,
    )
