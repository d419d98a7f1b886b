"""Solvers that know nothing of microgrids."""
