"""Reads tables as meters, markets and spreadsheets write them.

A file becomes a `Grid` of text cells, the grid a `Table` without its notes, and the table's columns numbers and times.
"""
