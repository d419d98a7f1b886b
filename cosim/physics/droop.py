"""How units split a mismatch."""

from __future__ import annotations

from collections.abc import Sequence


def saturated_shares_kw(amount_kw: float, gains_kw: Sequence[float], rooms_kw: Sequence[float]) -> list[float]:
    """Split a non-negative amount in proportion to the gains. A unit that runs out of room leaves the rest to others.

    The shares add up to less than `amount_kw` if all the room is used.
    """
    shares_kw = [0.0] * len(gains_kw)
    sharing = [i for i, gain in enumerate(gains_kw) if gain > 0 and rooms_kw[i] > 0]
    sharing.sort(key=lambda i: rooms_kw[i] / gains_kw[i])
    gain_left_kw = sum(gains_kw[i] for i in sharing)
    for i in sharing:
        fair_kw = amount_kw if i == sharing[-1] else amount_kw * gains_kw[i] / gain_left_kw
        shares_kw[i] = min(rooms_kw[i], fair_kw)
        amount_kw -= shares_kw[i]
        gain_left_kw -= gains_kw[i]
    return shares_kw
