"""The physics and costs of devices and networks, as frozen descriptions and pure functions."""
