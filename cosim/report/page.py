"""A report: one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib.figure import Figure

from cosim.report.style import png_bytes
from cosim.report.words import KeyFigure
from cosim.scenario.scenario import Scenario
from cosim.version import VERSION


@dataclass(frozen=True)
class Table:
    """Cells that are already formatted. All text is escaped."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """This many columns on the left are text; the rest are numbers, and are aligned right."""
    total: Sequence[str] | None = None
    caption: str = ""
    prose: bool = False
    """The last column holds sentences. On a phone, each then stands below the rest of its row."""


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    """What the reader is looking at, and what to take from it."""
    content: Sequence[Figure | Table | str] = ()


@dataclass(frozen=True)
class Page:
    kind: str
    """What sort of report this is, as in "Simulation report"."""
    title: str
    lead: str
    """What was studied, in a sentence or two."""
    key_figures: Sequence[KeyFigure]
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    """What the reader must know before trusting the figures."""


def study_page(
    kind: str,
    scenario: Scenario,
    summary: Mapping[str, Any],
    lead: str,
    key_figures: Sequence[KeyFigure],
    sections: Sequence[Section],
) -> Page:
    """A page with the scenario's description and the study's warnings."""
    notes = [f"Reconstructed data: {summary['reconstructed']}"] if "reconstructed" in summary else []
    lead = f"{scenario.spec.description or ''} {lead}".strip()
    return Page(kind, scenario.name, lead, key_figures, sections, [*notes, *summary["warnings"]])


def page_html(page: Page) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cosim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["figure"] = lambda value: isinstance(value, Figure)
    environment.filters["png"] = lambda figure: base64.b64encode(png_bytes(figure)).decode()
    fields = {field.name: getattr(page, field.name) for field in dataclasses.fields(page)}
    return environment.get_template("report.html").render(version=VERSION, **fields)
