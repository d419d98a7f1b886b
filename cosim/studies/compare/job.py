"""What a worker does: it runs a scenario, and keeps the few figures that a comparison needs."""

from __future__ import annotations

import contextlib
import gc
import importlib
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from cosim import registry
from cosim.errors import CosimWarning, RunError
from cosim.physics.resources import Store
from cosim.physics.system import of_shape
from cosim.scenario.scenario import Scenario
from cosim.studies.compare.digest import source_digest
from cosim.studies.compare.shipping import unpacked
from cosim.studies.simulate import RunResult, Simulation

Outcome = dict[str, Any]
"""Ready for JSON: `fields`, `warnings`, and perhaps `bound` and `convergence`; or just `error`."""

_NOT_FIGURES = ("format_version", "study", "scenario", "currency", "reconstructed", "strategy", "run")
_one_at_a_time = threading.Lock()  # the threads of a Dask worker share the registries
_warm: set[str] = set()
_next_collection = time.monotonic() + 2


def run_parcel(parcel: bytes, runs: Sequence[int], sent_by: str) -> list[Outcome]:
    """The entry point of a worker."""
    if sent_by != source_digest():
        raise RunError("a worker has another version of microgrid-cosim; install the same on all, and restart them")
    with _one_at_a_time, contextlib.ExitStack() as stack:
        try:
            scenario = stack.enter_context(unpacked(parcel))
        except Exception as error:
            return [failure(f"the worker could not load the scenario or a plugin: {_text(error)}")] * len(runs)
        stack.enter_context(one_thread())
        if (numba := sys.modules.get("numba")) and numba.config.NUMBA_NUM_THREADS > 1:
            numba.set_num_threads(1)
        return [run_once(scenario, run) for run in runs]


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Workers must not crowd each other, and a sum that is split among threads may round differently."""
    importlib.import_module("scipy.linalg")  # a library can be limited only once it is loaded
    with threadpool_limits(1):
        yield


def failure(text: str) -> Outcome:
    return {"error": text}


def _collect_garbage() -> None:
    """A finished model is a cycle, and Python would let hundreds pile up. This takes a fiftieth of the time."""
    global _next_collection
    if (started := time.monotonic()) >= _next_collection:
        gc.collect()
        _next_collection = started + 50 * (time.monotonic() - started)


def run_once(scenario: Scenario, run: int) -> Outcome:
    _collect_garbage()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CosimWarning)  # they are in the summary
            _warm_up(scenario)
            started = time.perf_counter()
            simulation = Simulation(scenario, run=run)
            while not simulation.done:
                simulation.step()
            result = simulation.result()
            return _outcome(simulation, result, time.perf_counter() - started)
    except (Exception, SystemExit) as error:
        return failure(_text(error))


def _text(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _warm_up(scenario: Scenario) -> None:
    """Load a built-in strategy's solver and compiled code, so that this does not count as its solve time."""
    name = scenario.spec.ems.strategy
    strategy = registry.strategies[name]
    if name not in _warm and strategy.__module__.startswith("cosim.strategies."):
        _warm.add(name)
        simulation = Simulation(scenario)
        if not strategy.foresight:  # there, the first step is the whole solve
            simulation.step()


def _outcome(simulation: Simulation, result: RunResult, seconds: float) -> Outcome:
    summary, model = result.summary, simulation.model
    fields = {
        key: value for key, value in summary.items() if key not in _NOT_FIGURES and not isinstance(value, dict | list)
    }
    for group in ("costs", "emissions_kg", "ems"):
        fields |= {f"{group}.{name}": value for name, value in summary.get(group, {}).items()}
    initial_kwh = sum(store.initial_kwh for store in of_shape(model.system.resources.values(), Store))
    fields["stored_kwh"] = initial_kwh + summary["stored_change_kwh"]
    fields["final_shortfall_kwh"] = sum((one.get("final_shortfall_kwh", 0) for one in summary["devices"].values()), 0.0)
    fields["seconds"] = seconds
    notes = [note for note in result.warnings if note not in result.scenario.warnings]
    outcome: Outcome = {"fields": fields, "warnings": notes}
    if model.foresight and model.ems.strategy.lower_bound is not None:
        outcome["bound"] = float(model.ems.strategy.lower_bound)
    if "convergence" in result.details:
        outcome["convergence"] = result.details["convergence"]["best_cost"].tolist()
    return outcome
