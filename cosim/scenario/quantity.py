"""What a series measures."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """The unit of a series key, and whether it can be negative."""

    unit: str
    signed: bool = False


POWER = Quantity("kW")
SIGNED_POWER = Quantity("kW", signed=True)
PRICE = Quantity("per kWh", signed=True)
