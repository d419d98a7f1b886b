"""`python -m benchmarks [GROUP...]` prints a Markdown table for each `bench_GROUP.py`, which yields `rows()`."""

from __future__ import annotations

import importlib
import sys
import warnings

from benchmarks.harness import HERE
from cosim import CosimWarning


def main(wanted: list[str]) -> None:
    groups = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if unknown := set(wanted) - set(groups):
        raise SystemExit(f"no such group: {', '.join(sorted(unknown))}; known: {', '.join(groups)}")
    warnings.simplefilter("ignore", CosimWarning)
    for group in wanted or groups:
        print(f"\n### {group}\n\n| work | measured | figure | target |\n|---|---|---|---|", flush=True)
        for row in importlib.import_module(f"benchmarks.bench_{group}").rows():
            print(row.markdown(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
