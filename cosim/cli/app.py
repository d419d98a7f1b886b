"""The `cosim` command, and its exit codes: 0 done, 2 bad input, 1 failed run."""

from __future__ import annotations

import sys
import warnings
from typing import Annotated

import typer

from cosim import registry
from cosim.errors import CosimWarning, RunError, ScenarioError
from cosim.version import VERSION

# Plain help: users' text is never taken for markup, and start-up is quicker.
app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"microgrid-cosim {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Simulate microgrids, study islanding, compare strategies and plan networks.

    Start with: cosim run hospital
    """


def say(text: str, *, err: bool = False) -> None:
    """Print a line. Control characters from a user's file must not reach the terminal."""
    typer.echo("".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text), err=err)


def main() -> None:
    registry.import_modules("cosim.cli.commands")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a Windows console may lack a name's letters
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CosimWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", err=True)
            app(prog_name="cosim")
    except ScenarioError as error:
        say(str(error), err=True)
        sys.exit(2)
    except (RunError, OSError) as error:
        say(f"error: {error}", err=True)
        sys.exit(1)
