"""Plugins: the doors that they come through, their options, and what happens when they misbehave."""

import json
import os
import subprocess
import sys

import nbclient
import nbformat
import pytest
from support import battery, expect, load, refusal, run

import cosim
from cosim import registry
from cosim.scenario.schema import scenario_schema
from cosim_agents.battery import Battery
from cosim_agents.generator import Generator

SITE = {"site": load([10, 10, 10]), "battery": battery(100, 50)}
GRID = {"buy_price": 1}
PLUGIN = """
import cosim

@cosim.register_strategy("steady")
class Steady(cosim.Strategy):
    class Options(cosim.Spec):
        power_kw: cosim.Positive = 4
        "What the battery gives."
        fails_at: int = 99

    def decide(self, observation):
        return {"battery": self.options.power_kw + 0 / (observation.step - self.options.fails_at)}
"""


@pytest.fixture(autouse=True)
def own_registries():
    with registry.strategies.using({}), registry.devices.using({}):
        yield


def test_a_file_brings_a_strategy_whose_options_are_checked(tmp_path):
    (tmp_path / "steady.py").write_text(PLUGIN)
    cosim.load_plugin(tmp_path / "steady.py")
    cosim.load_plugin(tmp_path / "steady.py")
    expect(run(SITE, "steady", grid=GRID, ems={"options": {"power_kw": 7}}), total_cost=9)
    message = refusal({"devices": SITE, "ems": {"strategy": "steady", "options": {"power_kw": 0, "fail_at": 1}}})
    assert "ems.options.power_kw" in message
    assert "did you mean fails_at?" in message
    assert "What the battery gives." in json.dumps(scenario_schema())


def test_a_file_that_fails_to_load_is_named_with_its_line(tmp_path):
    (tmp_path / "broken.py").write_text("import cosim\n\ncosim.Stratgy\n")
    with pytest.raises(cosim.ScenarioError, match=r"broken\.py failed to load at line 3: AttributeError"):
        cosim.load_plugin(tmp_path / "broken.py")


@pytest.mark.parametrize("strategy", ["load_following", "optimal", "perfect_foresight", "consensus"])
def test_a_new_kind_describes_itself_once_and_is_dispatched_and_costed(strategy):
    @cosim.register_device("fuel_cell")
    class FuelCell(Generator):
        class Spec(cosim.DeviceSpec):
            stacks: int

        @classmethod
        def describe(cls, name, spec, scenario):
            costs = {"hydrogen": cosim.Curve(per_kwh=0.5)}
            return cosim.Unit(**cosim.connection(name, spec, scenario), max_kw=3 * spec.stacks, costs=costs)

    devices = {"site": load(10), "cell": {"kind": "fuel_cell", "stacks": 2}}
    expect(run(devices, strategy, grid={"buy_price": [0.2, 1]}), cell__power_kw=[0, 6], costs__hydrogen=3)
    assert "stacks" in json.dumps(scenario_schema())


def test_the_command_keeps_the_results_when_a_plugin_raises(cli, tmp_path):
    (tmp_path / "steady.py").write_text(PLUGIN)
    ems = {"strategy": "steady", "options": {"fails_at": 2}}
    (tmp_path / "site.yaml").write_text(json.dumps({"devices": SITE, "grid": GRID, "ems": ems}))
    said = cli("run", "site.yaml", "--plugin", "steady.py", "--out", "out", expect=1).stderr
    assert "at 2025-01-01 02:00, the strategy steady failed: ZeroDivisionError: division by zero" in said
    assert "steady.py, line 12" in said
    summary = json.loads((tmp_path / "out/partial/summary.json").read_text())
    assert (summary["steps"], summary["total_cost"]) == (2, 12)
    assert "the run stopped early" in summary["warnings"][0]


def test_an_installed_package_needs_no_flag_and_a_broken_one_only_warns(tmp_path):
    (tmp_path / "steady.py").write_text(PLUGIN)
    (info := tmp_path / "steady-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: steady\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cosim.plugins]\nsteady = steady\nbroken = absent:register\n")
    scenario = {"devices": SITE, "grid": GRID, "ems": {"strategy": "steady"}}
    # Importing one built-in agent before all else must not trip over the others.
    code = f"import cosim_agents.generator, cosim; print(cosim.simulate({scenario}).summary['total_cost'])"
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    done = subprocess.run(
        [sys.executable, "-c", code], env={**os.environ, "PYTHONPATH": path}, capture_output=True, text=True, check=True
    )
    assert done.stdout == "18.0\n"
    assert "the installed plugin broken (absent:register) failed to load" in done.stderr


def test_a_notebook_may_define_it_twice_and_draws_the_result():
    scenario = {"name": "<b>$x$", "devices": SITE, "grid": GRID, "ems": {"strategy": "steady"}}
    cells = [PLUGIN, PLUGIN.replace("= 4", "= 5"), f"result = cosim.simulate({scenario})\nresult", "result.plot()"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    on_sockets_in_files = {} if os.name == "nt" else {"transport": "ipc"}
    client = nbclient.NotebookClient(notebook)
    client.km = client.kernel_manager_class(**on_sockets_in_files)
    client.execute(cleanup_kc=True)
    html = notebook.cells[2].outputs[0].data["text/html"]
    assert "<b>15.00</b> USD" in html
    assert "&lt;b&gt;$x$" in html
    assert "data:image/png;base64," in html
    assert "image/png" in notebook.cells[3].outputs[0].data


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "setpoints are a dict"),
        ({"battery": float("nan")}, "the setpoint for battery is nan"),
        ({"batery": 1}, "the setpoint for batery names no device"),
    ],
)
def test_what_a_strategy_returns_is_checked(answer, words):
    @cosim.register_strategy("odd")
    class Odd(cosim.Strategy):
        def decide(self, observation):
            return answer if observation.step else {}

    with pytest.raises(cosim.RunError, match=f"^at 2025-01-01 01:00, the strategy odd failed: {words}") as caught:
        run(SITE, "odd", grid=GRID)
    expect(caught.value.partial, total_cost=10)


def fail(agent):
    raise KeyError("cell 7")


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("sense", fail, "failed: KeyError: 'cell 7'"),
        ("act", fail, "failed: KeyError: 'cell 7'"),
        ("record", fail, "failed: KeyError: 'cell 7'"),
        ("sense", lambda agent: (0, 1), r"failed: sense\(\) returned \(0, 1\), not a cosim.Report"),
        ("sense", lambda agent: cosim.Report(1, float("nan")), "failed: sense.* a range from 1 to nan kW"),
        ("act", lambda agent: setattr(agent, "power_kw", float("nan")), "set its power_kw to nan"),
    ],
)
def test_a_device_that_misbehaves_stops_the_run_with_the_results_so_far(method, fault, words):
    def faulty(self, *arguments):
        return fault(self) if self.model.interval == 2 else getattr(Battery, method)(self, *arguments)

    cosim.register_device("odd")(type("Odd", (Battery,), {method: faulty}))
    devices = {**SITE, "battery": {**SITE["battery"], "kind": "odd"}}
    simulation = cosim.Simulation({"devices": devices, "grid": GRID, "ems": {"strategy": "load_following"}})
    simulation.step(), simulation.step()
    with pytest.raises(
        cosim.RunError, match=rf"^at 2025-01-01 02:00, the device battery \(kind odd\) {words}"
    ) as caught:
        simulation.step()
    expect(caught.value.partial, battery__soc=[0.4, 0.3])
    assert simulation.done
    with pytest.raises(cosim.RunError, match="the run has stopped"):
        simulation.step()


def test_a_strategy_that_fails_to_start_is_named():
    cosim.register_strategy("odd")(type("Odd", (cosim.Strategy,), {"__init__": lambda self, *_: fail(self)}))
    with pytest.raises(cosim.RunError, match="00:00, the strategy odd failed: KeyError"):
        run(SITE, "odd")


def test_a_plugin_of_the_wrong_form_is_refused_as_it_registers():
    with pytest.raises(TypeError, match="under a name"):
        cosim.register_strategy(cosim.Strategy)
    with pytest.raises(TypeError, match=r"must be a subclass of cosim\.Strategy"):
        cosim.register_strategy("odd")(type("Odd", (), {}))
    with pytest.raises(TypeError, match=r"class Options\(cosim.Spec\)"):
        cosim.register_strategy("odd")(type("Odd", (cosim.Strategy,), {"Options": dict}))
    with pytest.raises(TypeError, match=r"class Spec\(cosim.DeviceSpec\)"):
        cosim.register_device("odd")(type("Odd", (cosim.DeviceAgent,), {}))
    with pytest.raises(ValueError, match="already registered"):
        cosim.register_strategy("optimal")(type("Odd", (cosim.Strategy,), {}))


def test_every_public_name_is_there():
    assert all(getattr(cosim, name) is not None for name in cosim.__all__)
