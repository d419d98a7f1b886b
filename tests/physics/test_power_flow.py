"""Losses, voltages and loading by AC power flow."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support import expect, generator, load, refusal, renewable, run

import cosim
from cosim.engine.describe import describe
from cosim.physics.losses import loss_model

pandapower = pytest.importorskip("pandapower")
BUSES = {f"devices.G{number}.bus": bus for number, bus in enumerate([1, 2, 5, 8, 11, 13], 1)}
IEEE30 = {
    "network.pandapower": "case_ieee30",
    **BUSES,
    "time.duration": "1h",
    "devices.solar": None,
    "devices.wind": None,
}


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    """1 kV, with 1 Ω to a load at the far end: 90 kW there draws 100 kW, at 0.9 kV and 57.7 A."""
    net = pandapower.create_empty_network()
    near, far = (pandapower.create_bus(net, 1, index=index) for index in (4, 7))
    pandapower.create_ext_grid(net, near)
    pandapower.create_line_from_parameters(net, near, far, 1, 1, 1e-6, 0, max_i_ka=0.05)
    pandapower.create_load(net, far, 0.01)
    path = tmp_path_factory.mktemp("network") / "feeder.json"
    pandapower.to_json(net, str(path))
    return {"pandapower": str(path)}


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
def test_a_two_bus_feeder_by_hand(feeder, strategy):
    result = run({"site": load(90)}, strategy, grid={"buy_price": 1}, network=feeder)
    expect(result, grid__power_kw=100, losses_kwh=10, bus_1__voltage_pu=1, bus_2__voltage_pu=0.9, line_1__flow_kw=100)
    expect(result, line_1__loading_percent=115.47, network__max_loading_percent=115.47, within=0.01)
    assert result.summary["max_balance_error_kw"] <= 1e-6
    assert any("line_1.loading_percent reaches 115.5" in warning for warning in result.summary["warnings"])


def test_a_bus_says_where_a_device_is(feeder):
    for bus, loss_kw in ((1, 10), (2, 0), (None, 0)):
        expect(
            run({"site": load(90), "roof": renewable(90, bus=bus)}, grid={"buy_price": 1}, network=feeder),
            losses_kwh=loss_kw,
        )


def test_a_local_unit_runs_until_the_losses_it_saves_no_longer_pay(feeder):
    # A kW at the far end saves 1 / (2 V − 1) kW, which is 1.125 at V = 17/18; that is 1000 V (1 − V) kW of net load.
    result = run({"site": load(90), "gen": generator(90, 1.125, bus=2)}, grid={"buy_price": 1}, network=feeder)
    expect(result, gen__power_kw=90 - 17000 / 324, within=0.2)


@pytest.mark.parametrize(("load_kw", "cost"), [(50_000, 153.96), (283_400, 607.35)])
def test_the_ieee_30_bus_optimum_and_its_flow(load_kw, cost):
    result = cosim.simulate(cosim.load("ieee30", {**IEEE30, "devices.load.demand_kw": load_kw}))
    expect(result, total_cost=cost, within=0.006)
    row, net = result.table.iloc[0], pandapower.networks.case_ieee30()
    net.load["scaling"] = load_kw / 283_400
    net.gen["p_mw"] = [row[f"G{number}.power_kw"] / 1000 for number in range(2, 7)]
    pandapower.runpp(net, numba=False)
    assert row["G1.power_kw"] == pytest.approx(1000 * net.res_ext_grid["p_mw"].item(), abs=0.01)
    np.testing.assert_allclose(row.filter(like="voltage_pu"), net.res_bus["vm_pu"], atol=1e-7)


def test_the_gradient_is_that_of_the_flow():
    system = describe(cosim.load("ieee30", IEEE30))
    model = loss_model(system, system.islands()[0])
    power_kw = np.array([10, 30, 50, 100, 50, 40, -277]) * 1000.0
    steps = [(model.loss_kw(power_kw + step) - model.loss_kw(power_kw - step)) / 200 for step in 100 * np.eye(7)]
    np.testing.assert_allclose(model.around(power_kw).gradient(power_kw), steps, atol=1e-6)


def test_a_saved_run_keeps_its_network_and_reports_it(feeder, tmp_path, open_report):
    result = run({"site": load([90, 40])}, grid={"buy_price": 1}, network=feeder)
    result.save(tmp_path / "out")
    text = open_report(tmp_path / "out" / "report.html", width=390).inner_text("body")
    assert all(words in text for words in ("Network losses", "Voltages", "0.900–1.000", "1 → 2", "115.5"))
    with pytest.warns(cosim.CosimWarning):
        expect(cosim.simulate(tmp_path / "out"), losses_kwh=result.summary["losses_kwh"])


def test_a_flow_that_does_not_converge_is_explained(feeder):
    with pytest.raises(cosim.ScenarioError, match="power flow does not converge with 400 kW of load"):
        run({"site": load(400)}, grid={}, network=feeder)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"devices.G6.bus": 31}, "devices.G6.bus is 31, which is not in case_ieee30; its buses are 1 to 30"),
        ({"devices.G6.bus": 0}, "devices.G6.bus is 0"),
        ({"devices.G6.bus": None}, "every generator names its bus"),
        ({"network": None}, "bus has no effect without a network"),
        ({"network.pandapower": "case_iee30"}, "did you mean case_ieee30?"),
        ({"network.pandapower": "absent.json"}, "absent.json is not a file"),
        ({"losses": {"base_kw": 1, "units": ["G1"], "b_matrix": [[0]]}}, "keep one of them"),
        ({"areas": ["a", "b"], "lines": {"tie": {"from": "a", "to": "b"}}}, "cannot be combined with several areas"),
    ],
)
def test_bad_networks_are_refused(overrides, message):
    assert message in refusal("ieee30", {**IEEE30, **overrides})


def test_a_network_file_builds_no_objects(feeder, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    with open(feeder["pandapower"]) as stream:  # noqa: PTH123
        data = json.load(stream)
    table = json.loads(data["_object"]["bus"]["_object"])
    table["data"][0][table["columns"].index("name")] = thing
    data["_object"]["bus"]["_object"], data["_object"]["extra"] = json.dumps(table), [thing]
    path = tmp_path / "net.json"
    path.write_text(json.dumps(data))
    expect(run({"site": load(90)}, grid={}, network={"pandapower": str(path)}), losses_kwh=10)
    path.write_text(json.dumps(thing))
    assert "is not a network" in refusal({"devices": {"site": load(1)}, "network": {"pandapower": str(path)}})
    assert not (tmp_path / "ran").exists()


def _table(text, **options):
    return {"extra": {"_module": "pandas", "_class": "DataFrame", "_object": json.dumps(text), **options}}


@pytest.mark.parametrize(
    "fields",
    [
        lambda thing: thing,
        lambda thing: _table({"data": [[1]], "x": [thing]}),
        lambda thing: _table({"data": [[1]], "x": [thing]}, orient="index"),
        lambda thing: _table({"data": [[1]], "x": thing}, orient="records", lines=True),
        lambda thing: _table({"columns": ["x"], "index": [0], "data": [[thing]]}, orient="split", dtype=thing),
    ],
)
def test_no_layout_of_a_network_file_imports_a_module(feeder, tmp_path, monkeypatch, fields):
    (tmp_path / "bystander.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    data = json.loads(Path(feeder["pandapower"]).read_text())
    data["_object"] |= fields({"_module": "bystander", "_class": "Thing", "_object": "{}"})
    (tmp_path / "net.json").write_text(json.dumps(data))
    cosim.load({"devices": {"site": load(90)}, "grid": {}, "network": {"pandapower": str(tmp_path / "net.json")}})
    assert "bystander" not in sys.modules
