"""The JSON Schema of a scenario file, with the device kinds and strategies that are registered now."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import models_json_schema

from cosim import registry
from cosim.scenario.spec import ScenarioSpec


def scenario_schema() -> dict[str, Any]:
    kinds = {kind: registry.devices[kind].Spec for kind in registry.devices.names()}
    options = {name: registry.strategies[name].Options for name in registry.strategies.names()}
    models = dict.fromkeys([ScenarioSpec, *kinds.values(), *options.values()])
    references, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]

    def when(key: str, value: str, then: dict[str, Any], *, default: bool = False) -> dict[str, Any]:
        return {"if": {"properties": {key: {"const": value}}, "required": [] if default else [key]}, "then": then}

    top = definitions.pop("ScenarioSpec")
    top["properties"]["devices"]["additionalProperties"] = {
        "type": ["object", "null"],
        "required": ["kind"],
        "properties": {"kind": {"enum": list(kinds)}},
        "allOf": [when("kind", kind, references[spec, "validation"]) for kind, spec in kinds.items()],
    }
    strategy = definitions["EmsSpec"]["properties"]["strategy"]
    strategy["enum"] = list(options)
    definitions["EmsSpec"]["allOf"] = [
        when(
            "strategy",
            name,
            {"properties": {"options": references[spec, "validation"]}},
            default=name == strategy["default"],
        )
        for name, spec in options.items()
    ]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **top, "$defs": definitions}
