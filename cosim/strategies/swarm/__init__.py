"""Dispatch by particle swarms, on the same program that the exact strategies solve."""
