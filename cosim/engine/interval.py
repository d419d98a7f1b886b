"""The outcome of one interval while the run goes on, from the same accounts that make up its results."""

from __future__ import annotations

from cosim.arrays import FloatArray
from cosim.engine.agent import RecordingAgent
from cosim.engine.model import Microgrid
from cosim.engine.records import Account, Stretches
from cosim.registry import is_built_in


def _account(agent: RecordingAgent, stretches: Stretches) -> Account:
    return agent.account(agent.log.columns(stretches.rows) if agent.logged else {}, stretches)


def _costs(agent: RecordingAgent, stretches: Stretches, *, built_in: bool) -> dict[str, FloatArray]:
    """A plugin may add costs in its `account` to those of the agent that it extends."""
    if built_in and agent.logged:
        return agent.spending(agent.log.columns(stretches.rows), stretches)
    return _account(agent, stretches).costs


class Meter:
    """Reads the rows of one interval."""

    def __init__(self, model: Microgrid) -> None:
        self._model = model
        self._payers: list[tuple[RecordingAgent, bool]] | None = None

    def _agents(self) -> list[RecordingAgent]:
        return [agent for agent in self._model.recorders if agent is not self._model.ems]

    def cost(self, rows: range) -> float:
        stretches = self._model.journal.stretches(rows)
        if self._payers is None:
            # Which costs a built-in agent has follows from its keys, so one that has none now never will.
            agents = [(agent, is_built_in(type(agent))) for agent in self._agents()]
            self._payers = [(agent, own) for agent, own in agents if not own or _account(agent, stretches).costs]
        cost = 0.0
        for agent, built_in in self._payers:
            for money in _costs(agent, stretches, built_in=built_in).values():
                cost += sum(money.tolist())
        return cost

    def row(self, rows: range) -> dict[str, float]:
        stretches = self._model.journal.stretches(rows)
        weights = stretches.hours / self._model.timeline.step_h
        row = {"cost": 0.0, "unserved_kw": 0.0}
        for agent in self._agents():
            account = _account(agent, stretches)
            row |= {name: float(values @ weights) for name, values in account.means.items()}
            row |= {name: float(values[-1]) for name, values in account.ends.items()}
            row["cost"] += sum(float(money.sum()) for money in account.costs.values())
            if "unserved" in account.flows_kw:
                row["unserved_kw"] += float(account.flows_kw["unserved"] @ weights)
        return row
