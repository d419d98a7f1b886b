"""Dispatch without a central solver."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cosim.physics.links import Links
from cosim.physics.resources import Demand, Supply, Unit
from cosim.physics.system import Island, System
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.registry import register_strategy
from cosim.scenario.fields import TICKS_PER_HOUR, Conflict, Count, NonNegative, Spec
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_communication import CommunicationSpec
from cosim.scenario.spec_grid import GRID
from cosim.strategies.base import Setpoints, Strategy, dump_key, on_key
from cosim.strategies.observation import Observation

if TYPE_CHECKING:
    from cosim.optimize.agreement import Agreement, Outcome
    from cosim.strategies.bids import Market


@register_strategy("consensus")
class Consensus(Strategy):
    """No central solver: the agents agree on an incremental cost with their neighbours, one step at a time."""

    class Options(Spec):
        rounds: Count = 20_000
        """The most rounds of messages for one agreement. Link delays allow only as many as fit in half a step."""
        neighbours: Literal["chords", "ring"] = "chords"
        """Whom an agent talks to, in order of name: the next on each side, or also those 2, 4, 8, ... places away."""
        stored_value_per_kwh: NonNegative = 0
        """What a store takes its energy to be worth later. It charges below that price and discharges above it."""

    distributed = True

    def __init__(self, system: System, options: Any, rng: np.random.Generator) -> None:
        super().__init__(system, options, rng)
        self._markets: dict[Island, tuple[Market, Agreement]] = {}
        self._links: Links | None = None
        self._agreed_kw: dict[str, float] = {}
        self._talks = self._rounds = self._failures = 0
        bent = [
            unit.name
            for unit in system.resources.values()
            if isinstance(unit, Unit) and system.objective.total(unit.costs).shapes
        ]
        self._notes = [f"consensus sees only the quadratic trend of the costs of {', '.join(bent)}"] if bent else []
        if system.settings.ems.prorate_demand_charge:
            self._notes.append("ems.prorate_demand_charge has no effect on consensus, which weighs a peak in full")
        self.warnings = list(self._notes)

    @classmethod
    def conflicts_in(cls, scenario: Scenario) -> Iterator[Conflict]:
        for key in ("losses", "network"):
            if getattr(scenario.spec, key) is not None:
                yield key, "needs a strategy that plans for losses, which consensus does not; use optimal"

    def decide(self, observation: Observation) -> Setpoints:
        if self._links is None:
            spec = self.system.settings.communication or CommunicationSpec()
            self._links = Links(spec, observation.timeline, [name for name in self.system.resources if name != GRID])
        self.agreed_after_ticks = 0
        setpoints: dict[str, float] = {}
        for island in observation.islands:
            self._dispatch(island, observation, self._links, setpoints)
        return setpoints

    def _dispatch(self, island: Island, observation: Observation, links: Links, setpoints: dict[str, float]) -> None:
        from cosim.optimize.agreement import Agreement, Costs, neighbour_pairs
        from cosim.strategies.bids import Market, flat

        if island not in self._markets:
            market = Market(self.system, island, observation.down, self.options.stored_value_per_kwh)
            pairs = neighbour_pairs(max(len(market.weights), 2), chords=self.options.neighbours == "chords")
            self._markets[island] = market, Agreement(pairs, market.weights.shape[1])
        market, agreement = self._markets[island]
        names, tick = [one.name for one in market.resources], observation.tick
        silent = {name for name in names if name != GRID and links.is_out(name, tick, tick)}
        talking = [name for name in names if name not in silent]
        if not talking:
            return
        loss = np.zeros(len(market.weights))
        loss[: len(names)] = [0 if name in silent else links.loss.get(name, 0) for name in names]
        round_ticks = max(links.delay_ticks.get(name, 0) for name in talking)
        reports = observation.reports
        undecided = [name for name in talking if reports[name].can_run and reports[name].can_stop]
        rounds = self.options.rounds
        if round_ticks:
            fitting = round(observation.hours * TICKS_PER_HOUR) // (2 * round_ticks * (2 if undecided else 1))
            rounds = max(1, min(rounds, fitting))

        def talk(running: Mapping[str, bool]) -> Outcome:
            bids, scales = market.bids(observation, running)
            for name in silent:  # its neighbours count on what it last agreed to
                bids[names.index(name)] = flat(self._agreed_kw.get(name, 0.0), self._agreed_kw.get(name, 0.0))
            edges, prices, slopes = (np.array(part, dtype=np.float64) for part in zip(*bids, strict=True))
            return agreement.reach(Costs(edges, prices, slopes, market.weights), scales, loss, rounds, self.rng)

        running: dict[str, bool] = {}
        used = 0
        if undecided:
            first = talk(running)
            running = {name: first.amounts.item(names.index(name)) > TOLERANCE_KW for name in undecided}
            used = first.rounds
        outcome = talk(running)
        self._count(used + outcome.rounds, outcome.agreed)
        self.agreed_after_ticks = max(self.agreed_after_ticks, (used + outcome.rounds) * round_ticks)
        self._agreed_kw |= dict(zip(names, outcome.amounts.tolist(), strict=False))
        self._read(market, outcome, observation, setpoints)
        setpoints |= {on_key(name): runs for name, runs in running.items()}

    def _read(self, market: Market, outcome: Outcome, observation: Observation, setpoints: dict[str, float]) -> None:
        amounts_kw = outcome.amounts.tolist()
        for one, power_kw in zip(market.resources, amounts_kw, strict=False):
            report = observation.reports[one.name]
            if isinstance(one, Demand):
                # A price that is not agreed yet is no reason to shed critical load. Settling does so if it must.
                given = (outcome.agreed or not one.critical) and power_kw > report.low_kw + TOLERANCE_KW
            elif isinstance(one, Supply):
                given = power_kw < report.high_kw - TOLERANCE_KW or self.system.renewable_share_of_load is not None
            else:
                given = True
            if given:
                setpoints[one.name] = power_kw
        for area, power_kw in zip(market.areas, amounts_kw[len(market.resources) :], strict=False):
            if outcome.agreed and power_kw < -TOLERANCE_KW:
                setpoints[dump_key(area)] = -power_kw

    def _count(self, rounds: int, agreed: bool) -> None:
        self._talks += 1
        self._rounds += rounds
        self._failures += not agreed
        if self._failures:
            self.warnings = [
                *self._notes,
                f"{self._failures:,} of {self._talks:,} dispatches ran out of rounds before the agents agreed; "
                "settling covered the mismatch",
            ]

    def totals(self) -> Mapping[str, float]:
        return {"mean_rounds": self._rounds / max(self._talks, 1), "disagreements": self._failures}
