"""The studies that users run. Each returns a result with a summary, a table, a plot and a way to save it."""
