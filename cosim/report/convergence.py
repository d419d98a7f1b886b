"""How a search closed in on its answer."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cosim.report.page import Section
from cosim.report.style import new_figure, styled


@styled
def convergence_figure(histories: Mapping[str, pd.DataFrame], currency: str) -> Figure:
    """A line for each label's `result.details["convergence"]`."""
    figure = new_figure(3.0)
    axes = figure.subplots()
    for label, history in histories.items():
        axes.plot(history["iteration"], history["best_cost"], label=label, drawstyle="steps-post")
    axes.set(xlabel="Iteration", ylabel=f"Best cost so far ({currency})")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(x=0)
    axes.legend()
    return figure


def convergence_sections(details: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]) -> Iterator[Section]:
    if "convergence" in details:
        text = (
            "The cost of the best dispatch at each iteration of the search, on the forecasts and summed over the "
            "steps. It can rise, since keeping the limits comes before cost. A curve that still falls at its end "
            "needs more iterations."
        )
        figure = convergence_figure({summary["strategy"]: details["convergence"]}, summary["currency"])
        yield Section("Convergence", text, [figure])
