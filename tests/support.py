"""Short ways to write scenarios in tests."""

import warnings

import numpy as np
import pytest

import cosim


def load(demand_kw, **keys):
    return {"kind": "load", "demand_kw": demand_kw, **keys}


def generator(max_kw, cost_per_kwh=0, **keys):
    return {"kind": "generator", "max_kw": max_kw, "cost_per_kwh": cost_per_kwh, **keys}


def renewable(available_kw, **keys):
    return {"kind": "renewable", "available_kw": available_kw, **keys}


def battery(capacity_kwh, max_kw, soc_initial=0.5, **keys):
    """Lossless unless the keys say otherwise, so that results can be worked out by hand."""
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return {
        "kind": "battery",
        "capacity_kwh": capacity_kwh,
        "max_kw": max_kw,
        "soc_initial": soc_initial,
        **lossless,
        **keys,
    }


def run(devices, strategy=None, **blocks):
    """Simulate. Warnings stay in the result's summary."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cosim.CosimWarning)
        return cosim.simulate(
            cosim.load({"devices": devices, **blocks}, {"ems.strategy": strategy} if strategy else {})
        )


def expect(result, within=1e-4, **wanted):
    """Compare summary fields and table columns. A double underscore stands for the dot."""
    for name, value in wanted.items():
        key = name.replace("__", ".")
        found = result.summary
        for part in key.split("."):
            found = found.get(part) if isinstance(found, dict) else None
        found = result.table[key].to_numpy() if found is None else found
        np.testing.assert_allclose(found, value, rtol=0, atol=within, err_msg=key)


def refusal(source, overrides=None):
    """The message with which a scenario is refused."""
    with pytest.raises(cosim.ScenarioError) as caught:
        cosim.load(source, overrides)
    return str(caught.value)
