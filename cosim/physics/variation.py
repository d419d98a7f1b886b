"""The reserve that an area's FFC units keep for its load and renewables to vary."""

from __future__ import annotations

from typing import NamedTuple

from cosim.physics.resources import Resource, Unit
from cosim.physics.system import Island, System


class Variation(NamedTuple):
    """Both limits of the units' joint output move inward by Σ weight · power, after Shanthi and Elango."""

    units: tuple[Unit, ...]
    weights: dict[Resource, float]
    """−r for a load, whose power is negative, and u for a renewable."""


def variations(system: System, island: Island) -> list[Variation]:
    """One for each area that has both an FFC unit in service and something that varies."""
    reserve = system.settings.reserve
    weights: dict[Resource, float] = dict.fromkeys(island.demands, -reserve.load_variation)
    weights |= dict.fromkeys(island.supplies, reserve.renewable_variation)
    by_area = (
        Variation(
            tuple(unit for unit in island.units if unit.holds_tie and unit.area == area),
            {one: weight for one, weight in weights.items() if weight and one.area == area},
        )
        for area in island.areas
    )
    return [variation for variation in by_area if variation.units and variation.weights]
