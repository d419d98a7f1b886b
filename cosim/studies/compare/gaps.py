"""How far a run is from the best possible, and whether the two can be compared at all."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cosim.physics.costs import EMISSIONS, Objective
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.studies.compare.job import Outcome

REQUIREMENTS = {
    "critical_unserved_kwh": "critical load",
    "reserve_shortfall_steps": "reserve",
    "final_shortfall_kwh": "soc_final",
}
"""What the optimum meets before it saves any money, by the field that says how far a run fell short."""

ZERO_COST = 1e-6
PROVEN_WITHIN = 1e-5


class Reference(NamedTuple):
    cost: float = math.nan
    kind: str | None = None
    """`optimum`; `bound`, which is proven to be at most the optimum; or `unproven`, the best that was found."""


def objective_cost(fields: Mapping[str, Any], objective: str) -> float:
    """The part of a run's cost that `ems.objective` tells a strategy to minimise."""
    weights = Objective.named(objective)
    emissions = fields.get(f"costs.{EMISSIONS}", 0.0)
    if weights.operating:
        return float(fields["total_cost"] - (1 - weights.emissions) * emissions)
    return float(emissions + fields.get("costs.shedding", 0.0) + fields.get("costs.heat_shedding", 0.0))


def reference(optimum: Outcome | None, objective: str) -> Reference:
    """What the run under perfect foresight proves. It is the optimum only if its realised cost meets its bound."""
    if optimum is None or "error" in optimum:
        return Reference()
    cost, bound = objective_cost(optimum["fields"], objective), optimum.get("bound")
    slack = PROVEN_WITHIN * abs(cost) + ZERO_COST
    if bound is None or cost < bound - slack:
        return Reference() if optimum["fields"]["fallback_steps"] else Reference(cost, "unproven")
    return Reference(cost, "optimum") if cost <= bound + slack else Reference(bound, "bound")


def gap(cost: float, best: float) -> float:
    """(cost − best) / |best|, so that worse is positive for a microgrid that earns too. No fraction of zero."""
    if abs(best) <= ZERO_COST:
        return 0.0 if abs(cost - best) <= ZERO_COST else math.nan
    return (cost - best) / abs(best)


def missed(fields: Mapping[str, Any], optimum: Outcome | None) -> list[str]:
    """The requirements of which a run fell shorter than the optimum did. Its cost is then that of an easier task."""
    unavoidable = (optimum or {}).get("fields", {})
    return [
        words
        for field, words in REQUIREMENTS.items()
        if fields[field] > unavoidable.get(field, 0) * (1 + 1e-6) + TOLERANCE_KW
    ]
