"""The `reserve` block."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from cosim.scenario.fields import Fraction, Number, PositiveDuration, Spec, duration_field


class ReserveSpec(Spec):
    """What the dispatch holds back against surprises."""

    load_variation: Fraction = 0
    """r: both limits of an area's FFC unit move inward by r × the area's load."""
    renewable_variation: Fraction = 0
    """u: and by u × the area's renewable output."""
    islanding: Literal["none", "fixed_droop", "adjustable_droop"] = "none"
    """Whether the dispatch stays ready to lose the grid, and under which sharing."""
    frequency: bool = False
    """Whether it is also ready in RoCoF and nadir."""
    sustain: PositiveDuration = duration_field("15min")
    """A battery counts, in reserves and in `island`, for the power that it can hold this long."""
    confidence: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """α: the probability with which supply and reserve must cover the actual load at each step."""
