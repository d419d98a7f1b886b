"""The links and generator sites that meet a reliability target at least cost."""

from cosim.studies.expand.study import ExpansionResult, expand

__all__ = ["ExpansionResult", "expand"]
