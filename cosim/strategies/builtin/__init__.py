"""The built-in strategies. Each module here is loaded at start-up, so it imports its solver only when used."""
