"""The look that all figures share."""

from __future__ import annotations

import functools
import io
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from cosim.arrays import FloatArray
from cosim.report.words import number

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

INK, MUTED, ALARM, GOOD, ACCENT = "#1c2733", "#66727f", "#c62828", "#2e8b6b", "#2f6fad"
PALETTE = ["#2f6fad", "#e69f00", "#2e8b6b", "#b5569a", "#56b4e9", "#8c5a3c", "#7f8c99", "#6b5bb5", "#9aad3b", "#d55e00"]
WIDTH_IN = 9.6

_RC: dict[Any, Any] = {
    "text.parse_math": False,  # a device named $x$ is a name
    "text.color": INK,
    "font.size": 10,
    "axes.edgecolor": "#b8c0c8",
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": mpl.cycler(color=PALETTE),  # type: ignore[attr-defined, unused-ignore]
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


def styled(draw: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Draw in the product's style, without touching the user's own Matplotlib settings."""

    @functools.wraps(draw)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        with mpl.rc_context(_RC):
            return draw(*args, **kwargs)

    return wrapper


class Picture(Figure):
    """A figure that needs no pyplot, and so no screen, and that a notebook still shows."""

    def _repr_png_(self) -> bytes:
        return png_bytes(self, dpi=100)


def new_figure(height_in: float) -> Figure:
    return Picture(figsize=(WIDTH_IN, height_in), layout="constrained")


@styled
def png_bytes(figure: Figure, dpi: int = 160) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
    return stream.getvalue()


def thousands() -> FuncFormatter:
    return FuncFormatter(lambda value, _: number(value))


def date_numbers(times: pd.DatetimeIndex) -> FloatArray:
    """Times as an axis takes them. They stay evenly spaced across a clock change; `time_axis` labels them locally."""
    return np.asarray(mdates.date2num(times.tz_convert(None).to_numpy()))  # type: ignore[no-untyped-call, unused-ignore]


def time_axis(axes: Axes, zone: str) -> None:
    locator = mdates.AutoDateLocator(tz=zone, minticks=3, maxticks=10)  # type: ignore[no-untyped-call, unused-ignore]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=zone))  # type: ignore[no-untyped-call, unused-ignore]
