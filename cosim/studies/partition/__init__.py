"""The cheapest split of a feeder's devices into microgrids."""

from cosim.studies.partition.study import PartitionResult, partition

__all__ = ["PartitionResult", "partition"]
