"""Short ways to write islanding studies in tests."""

import warnings

from support import generator, load

import cosim


def island(devices, strategy=None, at=None, duration="72h", lose=None, **blocks):
    """Warnings stay in the result's summary."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cosim.CosimWarning)
        scenario = cosim.load({"devices": devices, **blocks}, {"ems.strategy": strategy} if strategy else {})
        return cosim.island(scenario, at, duration, lose=lose)


def two_machines(demand_kw=800, **more):
    """2 Σ H·S is 5,500 kW s and ΣK is 30,000 kW. In ANDES, each 100 kW lost takes the nadir 0.406 Hz lower."""
    return {
        "town": load(demand_kw),
        "big": generator(1000, cost_per_kw2h=0.0001, inertia_s=2, response_s=0.5),
        "small": generator(500, cost_per_kw2h=0.0002, inertia_s=1.5, response_s=0.8),
        **more,
    }


def three_areas_at_peak(overrides):
    """One hour of the bundled day at 1,500 kW, with no reserve unless the overrides ask for one."""
    loads = {f"devices.L{number}.demand_kw": kw for number, kw in enumerate((525, 375, 600), 1)}
    return cosim.load("three-area", {"time.step": "1h", "time.duration": "1h", "reserve": None, **loads, **overrides})
