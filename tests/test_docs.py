"""The manual's examples run. The blocks of a page share one empty folder, and its Python blocks one namespace.

A block with title="NAME" is written to that file. In a `sh` block, each line that starts with `cosim` is run.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
CALL = """
sys.argv = {!r}
try:
    cosim.cli.app.main()
except SystemExit as end:
    assert not end.code, sys.argv
"""


def script(page):
    """One program for the page, so that the libraries load once."""
    parts = []
    for language, title, text in BLOCK.findall(page.read_text("utf-8")):
        if title:
            parts.append(f"pathlib.Path({title!r}).write_text({text!r}, 'utf-8')")
        elif language == "python":
            parts.append(text)
        elif language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            parts += [CALL.format(shlex.split(line, comments=True)) for line in lines if line.startswith("cosim ")]
    return "\n".join(["import pathlib, sys, cosim.cli.app", *parts]) if parts else ""


PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))] if script(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_of_a_page_run(page, tmp_path):
    # With -c, as in a notebook, there is no main file that a worker process could import.
    command = [sys.executable, "-c", script(page)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=280, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
