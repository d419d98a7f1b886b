"""Seeded random scenarios that mix every feature of a run."""

import numpy as np


def random_scenario(seed, *, surprises=True, steps=10):
    rng = np.random.default_rng(seed)

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def series(low, high):
        return rng.uniform(low, high, steps).round(3).tolist()

    def between(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def errors():
        return maybe(0.3 * surprises, forecast_error=0.2)

    step_min = int(rng.choice([15, 60, 120]))
    areas = ["a", "b", "c"][: rng.choice([1, 1, 2, 3])]
    pairs = [("a", "b"), ("b", "c"), ("a", "c")][: len(areas) - 1 + (len(areas) == 3 and rng.random() < 0.5)]
    lines = {
        x + y: {"from": x, "to": y, "reactance": between(0.5, 2), **maybe(0.7, max_kw=between(10, 90))}
        for x, y in pairs
    }
    devices = {
        "wards": {"kind": "load", "demand_kw": series(10, 120), **errors()},
        "offices": {
            "kind": "load",
            "demand_kw": series(0, 60),
            "critical": False,
            "shed_cost_per_kwh": between(0.2, 3),
        },
        "roof": {"kind": "renewable", "available_kw": np.maximum(series(-80, 160), 0).tolist(), **errors()},
    }
    for number in range(rng.integers(0, 3)):
        devices[f"store{number}"] = {
            "kind": "battery",
            "capacity_kwh": between(40, 300),
            "max_kw": between(20, 100),
            "charge_efficiency": between(0.8, 1),
            "discharge_efficiency": between(0.8, 1),
            "soc_initial": between(0, 0.9),
            **maybe(0.5, soc_min=0.15, soc_max=0.9),
            **maybe(0.2, soc_final=0.6),
            **maybe(0.2, soc_reserve=0.4),
            **maybe(0.2, self_discharge_per_h=0.01),
            **maybe(0.5, wear_per_kwh=0.02),
            **maybe(0.2, droop=None),
            **maybe(0.1, idle_on_grid=True),
        }
    for number in range(rng.integers(0, 4)):
        switching = {"start_cost": between(0, 9), "min_up": f"{2 * step_min}min", "min_down": f"{3 * step_min}min"}
        devices[f"gen{number}"] = {
            "kind": "generator",
            "max_kw": between(50, 120),
            "cost_per_kwh": between(0.1, 0.6),
            **maybe(0.5, min_kw=between(5, 40)),
            **maybe(0.4, cost_per_h=between(0, 8)),
            **maybe(0.25, cost_per_kw2h=0.002),
            **maybe(0.5, committable=True, **maybe(0.6, **switching)),
            **maybe(0.3, ramp_kw_per_min=between(10, 60) / step_min, **maybe(0.5, initial_kw=45)),
            **maybe(0.3, fuel={"per_kwh": 0.25, "price": 0.4, "tank": between(10, 150), **maybe(0.5, per_h=2)}),
            **maybe(0.2, control="ffc"),
            **maybe(0.15 * surprises, forced_outage_rate=0.2, mean_repair=f"{step_min}min"),
        }
    if rng.random() < 0.25:
        devices["flats"] = {"kind": "heat_load", "demand_kw": series(20, 150), **errors()}
        devices["engine"] = {"kind": "chp", "max_heat_kw": 100, "power_to_heat": 0.6, "cost_per_kwh": between(0.2, 0.5)}
        devices["boiler"] = {"kind": "boiler", "max_heat_kw": 60, "heat_cost_per_kwh": 0.08}
    for device in devices.values():
        device["area"] = "a" if device["kind"] in ("heat_load", "chp", "boiler") else str(rng.choice(areas))
    scenario = {
        "seed": seed,
        "time": {"start": "2025-01-31 22:00", "step": f"{step_min}min"},
        "areas": areas,
        "lines": lines,
        "devices": devices,
        "ems": {"horizon": f"{rng.choice([1, 3, 4]) * step_min}min"},
    }
    if rng.random() < 0.7:
        scenario["grid"] = {
            "buy_price": series(-0.1 if rng.random() < 0.3 else 0.05, 0.6),
            "sell_price": series(-0.05, 0.3 if rng.random() < 0.3 else 0.05),
            **maybe(0.5, import_max_kw=between(30, 200)),
            **maybe(0.5, export_max_kw=between(0, 60)),
            **maybe(0.3, demand_charge_per_kw=between(0.5, 20)),
        }
    targets = [*devices, *lines, *["grid"] * 4 * ("grid" in scenario)]
    scenario["events"] = [
        {
            "kind": "outage",
            "target": str(rng.choice(targets)),
            "at": f"{rng.integers(0, 3 * steps) * step_min // 3}min",
            "duration": f"{rng.integers(1, 10) * step_min // 3}min",
            "planned": bool(rng.random() < 0.5 or not surprises),
        }
        for _ in range(rng.integers(0, 3))
    ]
    return scenario
