"""Runs the studies of five papers again, and sets their figures beside ours and beside the exact optimum."""

from cosim.studies.reproduce.study import ReproduceResult, reproduce

__all__ = ["ReproduceResult", "reproduce"]
