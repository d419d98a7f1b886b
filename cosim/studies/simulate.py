"""Runs a microgrid through time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cosim.engine.ledger import Ledger
from cosim.engine.model import Microgrid
from cosim.errors import RunError
from cosim.report.run_summary import key_figures
from cosim.report.words import KeyFigure
from cosim.scenario.fields import duration_text
from cosim.scenario.loader import ScenarioSource, load
from cosim.strategies.base import Setpoints
from cosim.strategies.observation import Observation
from cosim.studies.result import Progress, Result, summary_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cosim.report.page import Page


class RunResult(Result):
    """A run: a row for each interval."""

    study = "simulate"
    table_name = "timeseries"

    def headline(self) -> str:
        step = duration_text(self.scenario.timeline.step_ticks)
        return f"{self.scenario.name}: {self.summary['steps']:,} × {step} under {self.summary['strategy']}"

    def key_figures(self) -> list[KeyFigure]:
        return key_figures(self.summary)

    def plot(self) -> Figure:
        """The dispatch of the hardest week."""
        from cosim.report.run_page import main_figure

        return main_figure(self.scenario, self.table)

    def page(self) -> Page:
        from cosim.report.run_page import run_page

        return run_page(self.scenario, self.summary, self.table, self.events)


class Simulation:
    """A run that is stepped from outside."""

    def __init__(self, scenario: ScenarioSource, *, run: int | None = None) -> None:
        """`run` numbers independent draws of the forecast errors and failures for one seed."""
        self.scenario = load(scenario)
        self.model = Microgrid(self.scenario, self.scenario.run if run is None else run)
        """The running Mesa model."""

    @property
    def done(self) -> bool:
        return not self.model.running

    def observe(self) -> Observation:
        """What the EMS sees at the start of the next interval."""
        self._require_running()
        return self.model.observe()

    def step(self, setpoints: Setpoints | None = None) -> None:
        """Run one interval. The EMS dispatches the devices that `setpoints` (kW by name) leaves out."""
        model = self.model
        self._require_running()
        model.outside_setpoints = setpoints or {}
        model.step()

    def _require_running(self) -> None:
        if not self.model.running:
            raise RunError("the run is over; check `done` first")

    def result(self) -> RunResult:
        """The results of the intervals so far."""
        ledger = Ledger(self.model)
        fields = {"strategy": self.scenario.spec.ems.strategy, "run": self.model.streams.run, **ledger.summary()}
        summary = summary_of(RunResult.study, self.scenario, fields, ledger.warnings)
        return RunResult(
            self.scenario, summary, ledger.table(), ledger.events(), dict(self.model.ems.strategy.details())
        )

    def __del__(self) -> None:
        if hasattr(self, "model"):
            self.model.release()


def simulate(scenario: ScenarioSource, *, run: int | None = None, progress: Progress | None = None) -> RunResult:
    """Run a scenario from start to end under its EMS strategy."""
    simulation = Simulation(scenario, run=run)
    steps = simulation.scenario.timeline.steps
    stride = max(1, steps // 500)
    for done in range(1, steps + 1):
        simulation.step()
        if progress is not None and (done % stride == 0 or done == steps):
            progress(done, steps)
    return simulation.result()
