"""The SimPy clock, the Mesa model, the base classes of its agents, and the records of a run."""
