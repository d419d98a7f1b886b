"""The outcome of one interval while the run goes on, from the same accounts that make up its results."""

from __future__ import annotations

from collections.abc import Iterator

from cosim.engine.model import Microgrid
from cosim.engine.records import Account, Stretches


def _accounts(model: Microgrid, stretches: Stretches) -> Iterator[Account]:
    for agent in model.recorders:
        if agent is not model.ems:
            yield agent.account(agent.log.columns(stretches.rows) if agent.logged else {}, stretches)


def interval_cost(model: Microgrid, rows: range) -> float:
    accounts = _accounts(model, model.journal.stretches(rows))
    return float(sum(sum(money.tolist()) for account in accounts for money in account.costs.values()))


def interval_row(model: Microgrid, rows: range) -> dict[str, float]:
    stretches = model.journal.stretches(rows)
    weights = stretches.hours / model.timeline.step_h
    row = {"cost": 0.0, "unserved_kw": 0.0}
    for account in _accounts(model, stretches):
        row |= {name: float(values @ weights) for name, values in account.means.items()}
        row |= {name: float(values[-1]) for name, values in account.ends.items()}
        row["cost"] += sum(float(money.sum()) for money in account.costs.values())
        if "unserved" in account.flows_kw:
            row["unserved_kw"] += float(account.flows_kw["unserved"] @ weights)
    return row
