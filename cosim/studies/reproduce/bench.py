"""Runs variants of a paper's scenario, each once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from cosim.errors import RunError
from cosim.scenario.loader import load
from cosim.scenario.scenario import Scenario
from cosim.studies.simulate import RunResult, simulate

EXACT = "perfect_foresight"
Changes = Mapping[str, Any]


class Bench:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        self._done: dict[str, RunResult] = {}

    def run(self, strategy: str, changes: Changes, run: int = 0) -> RunResult:
        key = repr((strategy, sorted(changes.items()), run))
        if key not in self._done:
            result = simulate(load(self.scenario, {**changes, "ems.strategy": strategy}), run=run)
            if result.summary["fallback_steps"]:  # its figures would be those of another method
                raise RunError(f"{self.scenario.name} under {strategy}: {'; '.join(result.warnings)}")
            self._done[key] = result
        return self._done[key]

    def both(self, strategy: str, changes: Changes, figure: Callable[[RunResult], float]) -> tuple[float, float]:
        """A figure under the paper's method, and at the exact optimum."""
        return float(figure(self.run(strategy, changes))), float(figure(self.run(EXACT, changes)))


def cost(result: RunResult) -> float:
    return float(result.summary["total_cost"])
