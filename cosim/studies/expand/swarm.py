"""The particle swarm of Mitra, Patra, Vallem and Ranade."""

from __future__ import annotations

import numpy as np

from cosim.arrays import FloatArray
from cosim.studies.expand.assessor import ON_TARGET
from cosim.studies.expand.choices import Plan
from cosim.studies.expand.incumbent import Incumbent

MOST_ITERATIONS = 20_000
_INERTIA, _PULL = 0.8, 1.5
_STEADY, _WINDOW = 0.001, 100
"""It stops when the best cost's coefficient of variation over this many iterations is below this."""


def penalty(min_eir: float, feasible: tuple[float, float], infeasible: tuple[float, float]) -> float:
    """Equation 9, from the EIR and cost of a particle's last feasible position and of its present one."""
    return 2 * (min_eir - infeasible[0]) / (feasible[0] - infeasible[0]) * abs(feasible[1] - infeasible[1])


def eir_at_penalty(min_eir: float, feasible: tuple[float, float], cost: float, amount: float) -> float:
    """The inverse of `penalty`: below this EIR, a position of this cost is infeasible and pays `amount` or more."""
    spare = 2 * abs(feasible[1] - cost) - amount
    return min_eir - max(amount, 0) * max(feasible[0] - min_eir, 0) / spare if spare > 0 else -1


def reflected(position: FloatArray, velocity: FloatArray, top: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Bounce off walls at 0 and `top`."""
    folded = position % np.maximum(2 * top, 1e-300)
    return np.where(folded > top, 2 * top - folded, folded), np.where(folded > top, -velocity, velocity)


def fly(best: Incumbent, rng: np.random.Generator, particles: int, iterations: int) -> None:
    """Search with links in thousandths, and hand `best` the leading position, rounded, now and then."""
    assessor, choices, search = best.assessor, best.choices, best.search
    routes, wanted = len(choices.routes), choices.min_eir - ON_TARGET
    counts = np.array([len(sites) for sites in choices.sites])
    top = np.concatenate([np.maximum(choices.ample, best.plan.links), counts])
    known = np.concatenate([best.plan.links, np.add(best.plan.sites, 0.5)])

    def plan_at(point: FloatArray) -> Plan:
        sites = np.minimum(point[routes:], counts - 1).astype(int)
        return Plan(tuple(point[:routes].round(3).tolist()), tuple(sites.tolist()))

    def feasible_start() -> FloatArray:
        """Ever denser random networks, and failing those, ever nearer to a plan that is known to be feasible."""
        for attempt in range(40):
            search.check()
            point: FloatArray = rng.random(len(top)) * top
            point[:routes] *= min(1, 0.05 * 1.25**attempt)
            point += (known - point) * max(0, attempt - 19) / 20
            if assessor.estimate(plan_at(point), above=wanted) >= wanted:
                return point
        return known

    search.rounds = 0, iterations
    position = np.array([feasible_start() for _ in range(particles)])
    velocity = np.zeros_like(position)
    last_feasible = [(assessor.estimate(plan), choices.cost(plan)) for plan in map(plan_at, position)]
    own_best, own_cost = position.copy(), np.array([cost for _, cost in last_feasible])
    leader, history = plan_at(position[own_cost.argmin()]), [own_cost.min()]
    best.rounded(leader)
    for iteration in range(1, iterations + 1):
        search.rounds = iteration, iterations
        own_pull, group_pull = _PULL * rng.random((2, *position.shape))
        velocity = _INERTIA * velocity + own_pull * (own_best - position)
        velocity += group_pull * (own_best[own_cost.argmin()] - position)
        position, velocity = reflected(position + velocity, velocity, top)
        history.append(history[-1])
        for particle, plan in enumerate(map(plan_at, position)):
            search.check()
            cost = choices.cost(plan)
            if cost >= max(own_cost[particle], history[-1]):
                continue  # feasible or not, it improves on nothing
            hopeless = eir_at_penalty(wanted, last_feasible[particle], cost, own_cost[particle] - cost)
            if (eir := assessor.estimate(plan, above=hopeless)) < hopeless:
                continue
            if eir < wanted:
                cost += penalty(wanted, last_feasible[particle], (eir, cost))
            else:
                last_feasible[particle] = eir, cost
                if cost < history[-1]:
                    leader, history[-1] = plan, cost
            if cost < own_cost[particle]:
                own_best[particle], own_cost[particle] = position[particle], cost
        recent = history[-_WINDOW:]
        steady = iteration >= _WINDOW and np.std(recent) <= _STEADY * np.mean(recent)
        if steady or iteration == iterations or iteration % _WINDOW == 0:
            best.rounded(leader)
        if steady:
            return
