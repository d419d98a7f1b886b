"""Compares strategies over a sweep and seeded runs, on local processes or a Dask cluster."""

from cosim.studies.compare.result import CompareResult
from cosim.studies.compare.study import compare

__all__ = ["CompareResult", "compare"]
