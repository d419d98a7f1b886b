"""All of `cosim reproduce`, as a user runs it."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Row, best_of


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cosim", "reproduce", "--json", "--quiet", "--out", folder]
        seconds, printed = best_of(1, lambda: subprocess.check_output(command))
    papers = json.loads(printed)["papers"]
    claims = sum(len(paper["findings"]) for paper in papers.values())
    yield Row("`cosim reproduce`", f"{claims} claims of {len(papers)} papers", seconds, "s", at_most=300)
