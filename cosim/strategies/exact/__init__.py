"""A window of the dispatch as a mathematical program, which every optimising strategy shares."""
