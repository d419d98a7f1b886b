"""Random streams. Each depends only on what it is for, so nothing else in a scenario can shift its draws."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    seed: int
    run: int = 0

    def of(self, name: str, purpose: str) -> np.random.Generator:
        """The stream of one device, for one purpose."""
        key = hashlib.sha256(repr((self.seed, self.run, name, purpose)).encode()).digest()
        return np.random.default_rng(int.from_bytes(key))
