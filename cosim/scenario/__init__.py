"""The scenario format: frozen specs, the loader, series and file reading."""
