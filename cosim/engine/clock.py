"""SimPy owns time. Each outage is a process on its clock."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from typing import NamedTuple

import simpy

from cosim.scenario.scenario import Outage


class Change(NamedTuple):
    outage: Outage
    begins: bool


class Clock:
    """Runs the processes between one dispatch and the next, and stops early when one of them changes the microgrid."""

    def __init__(self, outages: Iterable[Outage] = ()) -> None:
        self.env = simpy.Environment(initial_time=0)
        self.now = 0
        self.changes: list[Change] = []
        """What has happened at `now` and is yet to be acted on."""
        self.woken = False
        """Set by a process that needs the agents to act at once, as a setpoint that arrives does."""
        for outage in outages:
            self.schedule(outage)

    def schedule(self, outage: Outage) -> None:
        self.env.process(self._outage(outage))

    def _outage(self, outage: Outage) -> Generator[simpy.Event, None, None]:
        yield self.env.timeout(outage.start_tick - self.now)
        self.changes.append(Change(outage, begins=True))
        yield self.env.timeout(outage.end_tick - outage.start_tick)
        self.changes.append(Change(outage, begins=False))

    def advance(self, until: int) -> int:
        """Run to `until`, or to the first change before it, and return the ticks that passed.

        Everything that is due at the final tick happens too, so that the order of scheduling never matters.
        """
        env, before = self.env, self.now
        env.timeout(until - before)
        while env.peek() <= until:
            env.step()
            if self.changes or self.woken:
                until = int(env.now)
        self.now, self.woken = until, False
        return until - before

    def take_changes(self) -> list[Change]:
        """The pending changes: those that end first, then by name."""
        changes, self.changes = self.changes, []
        return sorted(changes, key=lambda c: (c.begins, c.outage.target, c.outage.planned, c.outage.end_tick))
