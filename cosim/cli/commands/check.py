"""`cosim check`."""

from __future__ import annotations

from cosim.cli import options
from cosim.cli.app import app, say
from cosim.cli.study import open_scenario


@app.command()
def check(
    source: options.Source,
    sets: options.Sets = None,
    strategy: options.StrategyName = None,
    plugins: options.Plugins = None,
) -> None:
    """Check a scenario and its files without running it, and say how it was understood."""
    from cosim.report.words import number
    from cosim.scenario.fields import duration_text

    scenario = open_scenario(source, sets, strategy, plugins=plugins)
    timeline, spec = scenario.timeline, scenario.spec
    say(f"{scenario.name} is valid.")
    steps = f"{timeline.steps:,} × {duration_text(timeline.step_ticks)}"
    grid = "on the grid" if spec.grid else "off the grid"
    say(f"  time      {timeline.span_text()} ({timeline.zone}), {steps}")
    say(f"  system    {len(scenario.devices)} devices in {', '.join(spec.areas)}; {grid}")
    say(f"  strategy  {spec.ems.strategy}")
    for name, profiles in scenario.profiles.items():
        for key, values in profiles.items():
            say(f"  {name}.{key}: from {number(values.min())} to {number(values.max())}, mean {number(values.mean())}")
