"""A Gymnasium step beside python-microgrid's, and what links and consensus cost."""

from __future__ import annotations

from collections.abc import Iterator

import gymnasium
import numpy as np

import cosim
from benchmarks.harness import Row, best_of, run_peer, same_work
from cosim.scenario.bundled import bundled_scenarios

_STEPS = 1000
_PEER = ["python-microgrid==1.4.1", "numpy<2", "pandas<3"]


def rows() -> Iterator[Row]:
    yield _gym_step()
    yield from _links()
    yield _consensus()


def _gym_step() -> Row:
    """Both sides charge and discharge the battery in turn. Ours also takes an action for each diesel."""
    overrides = {"time.duration": f"{_STEPS}h", "devices.battery.wear_per_kwh": 0}
    env = gymnasium.make("cosim.coupling.gym:Microgrid-v0", scenario="hospital", overrides=overrides)
    actions = [np.array([0.25 * 0.95**2 if step % 2 else -0.25, -1, -1], np.float32) for step in range(_STEPS)]

    def episode() -> float:
        env.reset(seed=0)
        return -sum(float(env.step(action)[1]) for action in actions)

    seconds, cost = best_of(3, episode)
    peer = run_peer("python_microgrid_gym", _PEER, bundled_scenarios()["hospital"].parent / "hospital.csv", _STEPS)
    same_work("the cost of the episode", cost, peer["cost"], within=1e-6)
    measured = f"{seconds / _STEPS * 1e6:,.0f} µs; python-microgrid {peer['seconds'] / _STEPS * 1e6:,.0f} µs"
    return Row("A Gymnasium step of the hospital", measured, peer["seconds"] / seconds, "× as fast", at_least=5)


def _links() -> Iterator[Row]:
    def year(links: object) -> tuple[float, float]:
        scenario = cosim.load("hospital", {"ems.strategy": "load_following", "communication": links})
        return best_of(1, lambda: cosim.simulate(scenario).summary["total_cost"])

    pairs = [(year(None), year({"delay": "0s", "loss": 0})) for _ in range(7)]  # in turn, so that noise hits both
    (plain_s, plain_cost), (perfect_s, perfect_cost) = map(min, zip(*pairs, strict=True))
    same_work("the year's cost", perfect_cost, plain_cost, within=0)
    measured = f"{perfect_s:.3f} s; without links {plain_s:.3f} s"
    yield Row("The hospital's year over perfect links", measured, perfect_s / plain_s, "× the time", at_most=1.1)
    faulty_s, _ = year({"delay": "200ms", "loss": 0.05})
    yield Row("The same with 200 ms of delay and 5 % loss", f"{faulty_s:.3f} s", faulty_s / plain_s, "× the time")


def _consensus() -> Row:
    def month(strategy: str) -> tuple[float, float]:
        scenario = cosim.load("hospital", {"ems.strategy": strategy, "ems.horizon": "1h", "time.duration": "30d"})
        return best_of(2, lambda: cosim.simulate(scenario).summary["total_cost"])

    (seconds, cost), (central_s, central_cost) = month("consensus"), month("optimal")
    same_work("the month's cost", cost, central_cost, within=1e-6)
    measured = f"{seconds:.2f} s; optimal over one step {central_s:.2f} s"
    return Row("A month of the hospital under consensus", measured, seconds / central_s, "× the time")
