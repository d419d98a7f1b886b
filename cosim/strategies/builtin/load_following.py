"""The rule that charges storage only from a surplus."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cosim.physics.system import Island, System
from cosim.registry import register_strategy
from cosim.strategies.base import Setpoints, Strategy
from cosim.strategies.heat_led import HeatLed
from cosim.strategies.merit import MeritOrder
from cosim.strategies.observation import Observation, Report


@register_strategy("load_following")
class LoadFollowing(Strategy):
    """Renewables first, then the battery, then the grid and the generators, cheapest first."""

    def __init__(self, system: System, options: Any, rng: np.random.Generator) -> None:
        super().__init__(system, options, rng)
        self._orders: dict[Island, MeritOrder] = {}
        self._heat = HeatLed(system)

    def decide(self, observation: Observation) -> Setpoints:
        setpoints: dict[str, float] = {}
        reports = self._heat.dispatch(observation, setpoints) if self._heat.units else observation.reports
        for island in observation.islands:
            order = self._orders.get(island)
            if order is None:
                order = self._orders[island] = MeritOrder(self.system, island)
            self.dispatch(order, observation, reports, setpoints)
        return setpoints

    def dispatch(
        self, order: MeritOrder, observation: Observation, reports: Mapping[str, Report], setpoints: dict[str, float]
    ) -> None:
        """Add one island's setpoints."""
        order.dispatch(observation, reports, setpoints)
