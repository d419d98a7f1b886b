"""A real mosaik world, all in this process."""

import sys
import types

import mosaik
import mosaik_api_v3
import numpy as np
import pandas as pd
import pytest
from support import battery, expect, generator, load, renewable

import cosim

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")

DEMAND_KW, SUN_KW = [90.0, 140.0, 60.0, 180.0, 120.0, 75.0], [0.0, 30.0, 110.0, 20.0, 0.0, 5.0]
PRICE = [0.1, 0.45, 0.05, 0.2, 0.5, 0.15]


class Player(mosaik_api_v3.Simulator):
    """Plays a list for each entity, and keeps what it is sent."""

    def __init__(self):
        models = {"Tape": {"public": True, "params": ["values", "heard"], "attrs": ["value"], "any_inputs": True}}
        super().__init__({"type": "time-based", "models": models})
        self.tapes = {}

    def init(self, sid, time_resolution):
        self.stride = round(1800 / time_resolution)
        return self.meta

    def create(self, num, model, values=(), heard=None):
        self.tapes[eid := f"tape{len(self.tapes)}"] = values, heard
        return [{"eid": eid, "type": model}]

    def step(self, time, inputs, max_advance):
        self.at = time // self.stride
        for eid, given in inputs.items():
            self.tapes[eid][1]({key: sum(sources.values()) for key, sources in given.items()})
        return time + self.stride

    def get_data(self, outputs):
        return {eid: {"value": self.tapes[eid][0][self.at]} for eid in outputs}


@pytest.fixture
def new_world(monkeypatch):
    monkeypatch.setitem(sys.modules, "players", types.SimpleNamespace(Player=Player))
    simulators = {
        "Grid": {"python": "cosim.coupling.mosaik:MicrogridSimulator"},
        "Player": {"python": "players:Player"},
    }
    return lambda **keys: mosaik.World(simulators, skip_greetings=True, configure_logging=False, **keys)


def site(demand_kw=0, sun_kw=0, price=0):
    return {
        "time": {"step": "30min", "duration": "3h"},
        "grid": {"buy_price": price, "sell_price": 0.02},
        "devices": {
            "site": load(demand_kw, forecast_error=0.1),
            "roof": renewable(sun_kw),
            "battery": battery(100, 60, charge_efficiency=0.9),
            "diesel": generator(200, 0.3),
        },
        "events": [{"kind": "islanding", "at": "100min", "duration": "40min"}],
        "ems": {"strategy": "load_following"},
    }


def wire(world, scenario, tapes, **keys):
    simulator = world.start("Grid", scenario=scenario, **keys)
    microgrid, player = simulator.Microgrid(), world.start("Player")
    children = {child.eid: child for child in microgrid.children}
    for name, values in tapes:
        device, key = name.split(".")
        world.connect(player.Tape(values=values), children[device], ("value", key))
    return simulator, microgrid, children


@pytest.mark.parametrize("resolution", [1, 60])
def test_a_world_that_gives_loads_and_prices_matches_the_native_run(new_world, resolution):
    native, heard = cosim.simulate(site(DEMAND_KW, SUN_KW, PRICE)).table, []
    halves = [value / 2 for value in DEMAND_KW]
    tapes = [("site.demand_kw", halves)] * 2 + [("roof.available_kw", SUN_KW), ("grid.buy_price", PRICE)]
    with new_world(time_resolution=resolution) as world:
        simulator, microgrid, children = wire(world, site(), tapes)
        meter = world.start("Player").Tape(heard=heard.append)
        world.connect(microgrid, meter, "frequency_hz", "cost")
        world.connect(children["battery"], meter, ("soc", "battery.soc"), ("power_kw", "battery.power_kw"))
        world.connect(children["grid"], meter, ("power_kw", "grid.power_kw"))
        world.run(until=3 * 3600 // resolution, print_progress=False)
        pd.testing.assert_frame_equal(simulator.result().table, native, rtol=0, atol=1e-6)
    np.testing.assert_allclose(pd.DataFrame(heard), native[list(heard[0])], rtol=0, atol=1e-6)
    assert native["frequency_hz"].nunique() > 1


def test_setpoints_are_followed_and_none_leaves_a_device_to_the_ems(new_world, tmp_path):
    scenario = {**site(100, 0, 0.1), "events": [], "seed": 1}
    with new_world() as world:
        overrides = {"devices.site.forecast_error": 0}
        wire(world, scenario, [("battery.setpoint_kw", [-20, None])], out=str(tmp_path), overrides=overrides)
        world.run(until=3600, print_progress=False)
    expect(cosim.open_result(tmp_path), battery__power_kw=[-20, 60], grid__power_kw=[120, 40])


@pytest.mark.parametrize(
    ("tapes", "words"),
    [
        ([("battery.setpoint_kw", [0, "high"])], r"00:30, battery.setpoint_kw from Player-0.tape0 is 'high'"),
        ([("site.demand_kw", [1, -1])], "00:30, the value for site.demand_kw is -1"),
        ([("grid.buy_price", [1, 1]), ("grid.buy_price", [None, 1])], "only powers can be added up"),
    ],
)
def test_a_faulty_input_stops_the_world_and_keeps_the_results_so_far(new_world, tmp_path, tapes, words):
    with new_world() as world:
        wire(world, site(), tapes, out=str(tmp_path))
        with pytest.raises(Exception, match=words):
            world.run(until=3600, print_progress=False)
    assert cosim.open_result(tmp_path).summary["steps"] == 1


def test_times_that_do_not_fit_are_refused(new_world):
    with new_world(time_resolution=7) as world, pytest.raises(Exception, match="no multiple of the world's"):
        world.start("Grid", scenario=site())
    with new_world() as world:
        wire(world, site(), [("site.demand_kw", [1] * 9)])
        with pytest.raises(Exception, match="ends at until=10800"):
            world.run(until=4 * 3600, print_progress=False)
