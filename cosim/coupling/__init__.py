"""Thin layers over `cosim.Simulation` for Gymnasium, mosaik and FMI."""
