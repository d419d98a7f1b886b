"""What the product raises and warns with."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any


class ScenarioError(ValueError):
    """Bad input. `problems` lists every fault that was found, one line each."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class RunError(RuntimeError):
    """A run that could not go on. `partial` holds the results up to there, if there are any."""

    partial: Any = None


class CosimWarning(UserWarning):
    """Something that a user should know before trusting a result."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, else all of them."""
    names = sorted(known)
    by_lower = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.6)
    if close:
        return f"did you mean {by_lower[close[0]]}?"
    if not names:
        return "there are none"
    return "known: " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
