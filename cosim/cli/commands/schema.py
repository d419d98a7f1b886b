"""`cosim schema`."""

from __future__ import annotations

import json

from cosim.cli import options
from cosim.cli.app import app, say
from cosim.cli.study import load_plugins


@app.command()
def schema(plugins: options.Plugins = None) -> None:
    """Print the JSON Schema of a scenario file, for editors to complete and check against."""
    from cosim.scenario.schema import scenario_schema

    load_plugins(plugins)
    say(json.dumps(scenario_schema(), indent=2))
