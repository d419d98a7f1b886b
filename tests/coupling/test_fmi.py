"""Devices that run a real FMU, built with pythonfmu."""

import subprocess
import sys
import tempfile
import zipfile

import pandas as pd
import pytest
from ruamel.yaml import YAML
from support import battery, expect, generator, load, refusal, renewable

import cosim

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")

SOURCE = """
from pythonfmu import Fmi2Causality as Causality, Fmi2Slave, Fmi2Variability, Real


class Pack(Fmi2Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.power = self.given = self.steps = self.hour = 0.0
        self.capacity, self.efficiency, self.sign, self.fails_at, self.energy = 100.0, 0.9, 1.0, 1e9, 50.0
        self.most, self.least = 30.0, -10.0
        self.register_variable(Real("power", causality=Causality.input))
        for name in ("capacity", "efficiency", "sign", "fails_at"):
            self.register_variable(Real(name, causality=Causality.parameter, variability=Fmi2Variability.tunable))
        for name in ("energy", "given", "steps", "most", "least"):
            self.register_variable(Real(name, causality=Causality.output))
        self.register_variable(Real("soc", causality=Causality.output, getter=lambda: self.energy / self.capacity))
        self.register_variable(Real("ramp", causality=Causality.output, getter=lambda: 10 + 10 * self.hour))

    def do_step(self, time, step):
        if time >= self.fails_at:
            return False
        power = self.sign * self.power
        self.energy -= (power / self.efficiency if power > 0 else power * self.efficiency) * step / 3600
        self.given, self.steps, self.hour = min(self.power, 40), self.steps + 1, (time + step) / 3600
        return True
"""
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    (folder / "pack_model.py").write_text(SOURCE)
    subprocess.run([sys.executable, "-m", "pythonfmu", "build", "-f", "pack_model.py"], cwd=folder, check=True)
    return str(folder / "Pack.fmu")


def changed(fmu, path, old="", new="", binary=None):
    """A copy with other words in its description, or with another binary."""
    with zipfile.ZipFile(fmu) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            if name == "modelDescription.xml":
                content = content.decode().replace(old, new)
            target.writestr(name, binary if binary and name.startswith("binaries") else content)
    return str(path)


def pack(file, **wiring):
    wiring = {"file": file, "power_kw": "power", "energy_kwh": "energy", **wiring}
    return {**battery(100, 60, **LOSSY), "kind": "fmu_battery", "fmu": wiring}


def site(store, strategy="load_following", **blocks):
    devices = {"site": load([20, 45, 70, 10]), "battery": store}
    return {"grid": {"buy_price": [0.1, 0.5, 0.2, 0.6]}, "devices": devices, "ems": {"strategy": strategy}, **blocks}


def simulate(scenario):
    return cosim.simulate(cosim.load(scenario, allow_fmu=True))


@pytest.mark.parametrize("strategy", ["load_following", "optimal", "perfect_foresight"])
@pytest.mark.parametrize(
    "wiring", [{}, {"energy_kwh": None, "soc": "soc", "reversed": True, "parameters": {"sign": -1}, "max_step": "7min"}]
)
def test_an_fmu_battery_matches_the_native_one(fmu, strategy, wiring):
    events = [{"kind": "islanding", "at": "100min", "duration": "30min"}]
    native = cosim.simulate(site(battery(100, 60, **LOSSY), strategy, events=events))
    result = simulate(site(pack(fmu, **wiring), strategy, events=events))
    pd.testing.assert_frame_equal(result.table, native.table, rtol=0, atol=1e-6)


def test_the_fmu_and_not_the_planning_model_decides_the_charge(fmu):
    result = simulate(site(pack(fmu, parameters={"efficiency": 1}, record={"calls": "steps"}, max_step="30min")))
    expect(result, battery__power_kw=[20, 27, 2.7, 0.27], battery__soc=[0.3, 0.03, 0.003, 0.0003])
    expect(result, battery__calls=[2, 4, 6, 8])


def test_a_plan_follows_an_fmu_that_departs_from_it_and_claims_no_bound(fmu):
    scenario = cosim.load(site(pack(fmu, parameters={"efficiency": 1}), "perfect_foresight"), allow_fmu=True)
    simulation = cosim.Simulation(scenario)
    while not simulation.done:
        simulation.step()
    # The FMU loses nothing, so there is more to use than the first plan counted on.
    assert simulation.model.ems.strategy.lower_bound is None
    assert (
        simulation.result().summary["total_cost"]
        < cosim.simulate(site(battery(100, 60, **LOSSY), "perfect_foresight")).summary["total_cost"] - 0.5
    )


def test_its_limits_hold_and_a_shortfall_is_warned_of(fmu):
    simulation = cosim.Simulation(cosim.load(site(pack(fmu, low_kw="least", high_kw="most")), allow_fmu=True))
    simulation.step({"battery": -60}), simulation.step({"battery": 60})
    expect(simulation.result(), battery__power_kw=[-10, 30])
    result = simulate({"devices": {"site": load(44), "battery": pack(fmu, delivered_kw="given")}})
    assert "the FMU of battery departed by 4.000 kWh" in result.warnings[0]


def test_units_in_the_description_are_converted(fmu, tmp_path):
    with zipfile.ZipFile(fmu) as archive:
        text = archive.read("modelDescription.xml").decode()
    start = text.index('name="most"')
    entry = text[start : text.index("<Real", start) + len("<Real")]
    in_watts = changed(fmu, tmp_path / "watts.fmu", entry, entry + ' unit="W"')
    expect(simulate(site(pack(in_watts, high_kw="most"))), battery__power_kw=0.03)
    in_volts = changed(fmu, tmp_path / "volts.fmu", entry, entry + ' unit="V"')
    assert "high_kw is most, whose unit is V; known: W, kW, MW" in refusal(site(pack(in_volts, high_kw="most")))


def test_generators_loads_and_renewables(fmu):
    devices = {
        "cell": {
            **generator(100, 0.05),
            "kind": "fmu_generator",
            "fmu": {"file": fmu, "power_kw": "power", "high_kw": "most"},
        },
        "plant": {**load(0), "kind": "fmu_load", "count": 2, "fmu": {"file": fmu, "actual_kw": "ramp"}},
        "roof": {**renewable(0), "kind": "fmu_renewable", "fmu": {"file": fmu, "actual_kw": "steps"}},
    }
    result = simulate({"time": {"duration": "3h"}, "grid": {"buy_price": 0.1}, "devices": devices})
    expect(result, plant_2__demand_kw=[10, 20, 30], roof__power_kw=[0, 1, 2])
    expect(result, cell__power_kw=[20, 30, 30], grid__power_kw=[0, 9, 28])


def test_a_failing_fmu_names_its_time_and_device_and_leaves_no_files(fmu, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    words = r"at 2025-01-01 02:00, the device battery \(kind fmu_battery\) failed: .*Pack.fmu was unable to step"
    with pytest.raises(cosim.RunError, match=words) as caught:
        simulate(site(pack(fmu, parameters={"fails_at": 7200})))
    expect(caught.value.partial, battery__power_kw=[20, 25])
    assert list(tmp_path.iterdir()) == []


def test_an_fmu_that_disagrees_with_its_scenario_is_stopped(fmu, tmp_path):
    with pytest.raises(cosim.ScenarioError, match=r"starts with 50 kWh, but .* make 20 kWh"):
        simulate(site({**pack(fmu), "soc_initial": 0.2}))
    with pytest.raises(cosim.RunError, match=r"01:00, the device battery .* drained to -"):
        simulate(site(pack(fmu, parameters={"efficiency": 0.6})))
    fixed = changed(fmu, tmp_path / "fixed.fmu", 'StepSize="true"', 'StepSize="false"')
    with pytest.raises(cosim.RunError, match="only steps of one length"):
        simulate(site(pack(fixed), events=[{"kind": "islanding", "at": "90min"}]))


def test_no_code_is_loaded_without_the_flag(fmu, cli, tmp_path):
    # A binary that cannot be loaded shows whether anything tried to.
    scenario = site(pack(changed(fmu, tmp_path / "hollow.fmu", binary=b"not a library")))
    YAML().dump(scenario, tmp_path / "hollow.yaml")
    assert "is valid" in cli("check", "hollow.yaml").stdout
    with pytest.raises(cosim.ScenarioError, match="If you trust it, pass --allow-fmu"):
        cosim.simulate(scenario)
    assert "allow_fmu is not a known key" in refusal({**scenario, "allow_fmu": True})
    with pytest.raises(cosim.RunError, match=r"00:00, the device battery .* unable to start"):
        simulate(scenario)


def test_the_flag_runs_it_and_the_saved_result_holds_the_fmu_but_no_permission(fmu, cli, tmp_path):
    YAML().dump(site(pack(fmu)), tmp_path / "site.yaml")
    cli("run", "site.yaml", "--allow-fmu", "--out", "out")
    saved = cosim.open_result(tmp_path / "out")
    with pytest.raises(cosim.ScenarioError, match="native code"):
        cosim.simulate(saved.scenario)
    expect(simulate(saved.scenario), total_cost=saved.summary["total_cost"])
    assert (tmp_path / "out/inputs/Pack.fmu").is_file()


@pytest.mark.parametrize(
    ("wiring", "words"),
    [
        ({"energy_kwh": "enrgy"}, "energy_kwh is enrgy, which is no variable of"),
        ({"power_kw": "given"}, "must be a Real input"),
        ({"soc": "soc"}, "and not both"),
        ({"parameters": {"energy": 1}}, "parameters.energy is no parameter or input"),
        ({"parameters": {"sign": "minus"}}, "its type is Real"),
        ({"record": {"soc": "soc"}}, "one of the device's own columns"),
        ({"file": __file__}, "is not a readable FMU"),
    ],
)
def test_faulty_wiring_is_refused_at_load(fmu, wiring, words):
    assert words in refusal(site(pack(**{"file": fmu, **wiring})))


def test_a_missing_extra_gives_its_install_command(fmu, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    assert 'pip install ".[fmi]"' in refusal(site(pack(fmu)))


def test_a_load_tells_its_fmu_what_it_was_served(fmu):
    wiring = {"file": fmu, "actual_kw": "ramp", "power_kw": "power", "record": {"echo": "given"}}
    result = simulate(
        {"time": {"duration": "2h"}, "grid": {}, "devices": {"plant": {**load(0), "kind": "fmu_load", "fmu": wiring}}}
    )
    expect(result, plant__echo=[-10, -20])
