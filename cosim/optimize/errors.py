"""How a solver fails. Kept apart so that catching it imports no solver."""


class SolverError(RuntimeError):
    """A solver failed, or ran past its time limit."""
