"""Numbers as a reader wants them."""

from __future__ import annotations

import math

KeyFigure = tuple[str, str, str]
"""A label, a formatted value and its unit."""


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, but every whole one, with thousands marks and at most three decimals."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞" if value > 0 else "−∞"
    decimals = min(3, max(0, digits - 1 - math.floor(math.log10(abs(value))))) if value else 0
    text = f"{value:,.{decimals}f}"
    text = text.rstrip("0").rstrip(".") if decimals else text
    return "0" if text == "-0" else text


def money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10_000 else f"{round(value, 2) + 0.0:,.2f}"


def percent(share: float) -> str:
    """Never rounds to 0 or 100 what is not quite that."""
    if 1e-9 < share < 5e-4:
        return "<0.1"
    return ">99.9" if 1e-9 < 1 - share < 5e-4 else f"{100 * share:.1f}"
