from support import expect, run


def heat_load(demand_kw, **keys):
    return {"kind": "heat_load", "demand_kw": demand_kw, **keys}


def test_a_boiler_gives_at_least_its_minimum():
    boiler = {"kind": "boiler", "max_heat_kw": 100, "min_heat_kw": 30, "heat_cost_per_kwh": 0.1}
    expect(run({"flats": heat_load([10, 50]), "boiler": boiler}), boiler__heat_kw=[30, 50], heat_released_kwh=20)


def test_a_chps_electric_limit_holds_its_heat_too():
    engine = {"kind": "chp", "max_heat_kw": 100, "power_to_heat": 0.5, "max_kw": 20}
    result = run({"flats": heat_load(100, shed_cost_per_kwh=3), "engine": engine}, grid={})
    expect(result, engine__power_kw=20, engine__heat_kw=40, costs__heat_shedding=180)
