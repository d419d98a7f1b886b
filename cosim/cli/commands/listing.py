"""`cosim list`."""

from __future__ import annotations

import json

from cosim import registry
from cosim.cli import options
from cosim.cli.app import app, say
from cosim.cli.study import load_plugins


def _first_line(cls: type) -> str:
    return (cls.__doc__ or "").strip().partition("\n")[0]


@app.command("list")
def list_all(as_json: options.Json = False, plugins: options.Plugins = None) -> None:
    """List the bundled scenarios, the strategies and the device kinds."""
    from cosim.scenario.bundled import bundled_scenarios
    from cosim.scenario.document import Document

    load_plugins(plugins)
    groups = {
        "scenarios": {
            name: Document.read(path, name).data.get("description", "") for name, path in bundled_scenarios().items()
        },
        "strategies": {name: _first_line(registry.strategies[name]) for name in registry.strategies.names()},
        "device_kinds": {name: _first_line(registry.devices[name].Spec) for name in registry.devices.names()},
    }
    if as_json:
        say(json.dumps(groups, indent=2))
        return
    width = max(len(name) for group in groups.values() for name in group)
    for title, group in groups.items():
        say(title.replace("_", " ").capitalize())
        for name, text in group.items():
            say(f"  {name:<{width}}  {text}".rstrip())
