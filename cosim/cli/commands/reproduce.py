"""`cosim reproduce`."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli import options
from cosim.cli.app import app, say
from cosim.cli.columns import print_columns
from cosim.cli.commands.compare import Jobs
from cosim.cli.study import progress_bar

_WIDTH = 100

PaperName = Annotated[
    str | None, typer.Argument(metavar="[PAPER]", help="shanthi, wu, majhi, bae or mitra. Default: all five.")
]


@app.command()
def reproduce(
    paper: PaperName = None,
    seed: options.Seed = None,
    jobs: Jobs = None,
    out: options.Out = None,
    parquet: options.Parquet = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Run the papers' studies, and set their figures beside ours and the exact optimum."""
    from cosim.studies.reproduce import study
    from cosim.studies.storage import check_folder, json_text

    folder = out or Path("out", "reproduce" if paper is None else f"{study.paper_name(paper)}-reproduce")
    check_folder(folder)
    with progress_bar("Papers done", quiet=quiet) as progress:
        if paper is None and not quiet:
            say("Running the studies of five papers, which takes a few minutes.", err=True)
        result = study.reproduce(paper, seed=seed, jobs=jobs, progress=progress)
    result.save(folder, parquet=parquet)
    if as_json:
        say(json_text(result.summary).rstrip())
    elif not quiet:
        for about in result.summary["papers"].values():
            _print_paper(about)
        say("; ".join(f"{label}: {count} {unit}" for label, count, unit in result.key_figures() if count != "0"))
        say(f"Report: {folder / 'report.html'}")


def _wrapped(text: str, indent: str = "") -> None:
    say(textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=indent))


def _print_paper(paper: Mapping[str, Any]) -> None:
    from cosim.report.reproduce_words import figure_cells, outcome

    say("=" * _WIDTH)
    _wrapped(f'{paper["authors"]}, "{paper["title"]}". {paper["methods"]}')
    if paper["reconstructed"]:
        _wrapped(f"Reconstructed data: {paper['reconstructed']}")
    for finding in paper["findings"]:
        say("")
        _wrapped(f"{finding['claim']}: {outcome(finding)}")
        print_columns(*figure_cells(finding), text=(0, 4))
        if finding["note"]:
            _wrapped(finding["note"], "  ")
    say("")
