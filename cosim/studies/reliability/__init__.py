"""How often load is lost, and how much."""

from cosim.studies.reliability.study import ReliabilityResult, reliability

__all__ = ["ReliabilityResult", "reliability"]
