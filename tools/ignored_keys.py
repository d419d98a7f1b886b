"""Checks that every scenario key has a test that fails when the key is ignored: `make keys`.

A first run of the tests notes which of them set each key. Then, key by key, those tests run again with the key's value
replaced, after validation, by its default. A required key has none, so its number is changed instead.
"""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import pytest
from pydantic import TypeAdapter
from reference import built_in, inner_specs

from cosim import registry
from cosim.scenario.fields import Spec
from cosim.scenario.file_series import FileSeries
from cosim.scenario.problems import Problems, nested_specs
from cosim.scenario.spec import ScenarioSpec
from cosim.scenario.tariff import DailySeries

Key = tuple[type, str]
MOST_TESTS = 40
QUIET = ["-q", "-x", "-p", "no:cacheprovider", "-p", "no:xdist", "--no-header", "--tb=no"]


def key_of(spec: type, name: str) -> Key:
    """A key that several kinds inherit is one key, of the class that declares it."""
    return next(cls for cls in spec.__mro__ if name in vars(cls).get("__annotations__", {})), name


def all_keys() -> set[Key]:
    specs: list[Any] = [ScenarioSpec, DailySeries, FileSeries]
    specs += [agent.Spec for agent in built_in(registry.devices).values()]
    specs += [strategy.Options for strategy in built_in(registry.strategies).values()]
    for spec in specs:  # the list grows as blocks turn up
        specs += [inner for field in spec.model_fields.values() for inner in inner_specs(field.annotation)]
    return {key_of(spec, name) for spec in specs for name in spec.model_fields}


def on_each_given_key(act: Callable[[Spec, str], None]) -> Callable[[], None]:
    """Call `act` for each key that a loaded scenario sets. Returns the way to stop."""
    validate = Problems.validate

    def watched(*arguments: Any) -> Any:
        spec = validate(*arguments)
        for _, block in list(nested_specs(spec)):
            for name in block.model_fields_set:
                act(block, name)
        return spec

    Problems.validate = watched
    return lambda: setattr(Problems, "validate", validate)


def stand_in(block: Spec, name: str) -> Any:
    """What the key's value is taken for when it is ignored."""
    field, value = type(block).model_fields[name], getattr(block, name)
    if field.is_required():
        return type(value)(value * 1.5 + 1) if isinstance(value, int | float) else None
    default = field.get_default(call_default_factory=True)
    if field.validate_default:
        return TypeAdapter(Annotated[field.annotation, *field.metadata]).validate_python(default)
    return default


class Census:
    """A pytest plugin that notes which tests set which keys."""

    def __init__(self) -> None:
        self.tests: dict[Key, set[str]] = defaultdict(set)
        self.seconds: dict[str, float] = defaultdict(float)
        self._running = ""

    def note(self, block: Spec, name: str) -> None:
        given, other = getattr(block, name), stand_in(block, name)
        if given is not other and not (isinstance(given, int | float | str) and given == other):
            self.tests[key_of(type(block), name)].add(self._running)

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._running = nodeid

    def pytest_runtest_logreport(self, report: Any) -> None:
        self.seconds[report.nodeid] += report.duration


def in_child(work: Callable[[], int]) -> int:
    """Run in a fork, which keeps the libraries loaded and lets no change leak out."""
    if (child := os.fork()) == 0:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os._exit(work())
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def unguarded(census: Census) -> Iterator[str]:
    for key in sorted(all_keys(), key=str):
        # The tests that were written for a key set few others, and are quick.
        tests = sorted(census.tests[key], key=lambda test: (sum(test in t for t in census.tests.values()), test))
        tests = sorted(tests, key=lambda test: "[" in test and test.rstrip("]")[-1].isdigit())[:MOST_TESTS]

        def ignoring(key: Key = key, tests: list[str] = tests) -> int:
            def ignore(block: Spec, name: str) -> None:
                if key_of(type(block), name) == key:
                    block.__dict__[name] = stand_in(block, name)

            on_each_given_key(ignore)
            return int(pytest.main([*QUIET, *sorted(tests, key=census.seconds.__getitem__)]))

        if not tests or in_child(ignoring) != pytest.ExitCode.TESTS_FAILED:
            yield f"{key[0].__qualname__}.{key[1]}: none of the {len(tests)} tests that set it noticed"


if __name__ == "__main__":
    census = Census()
    stop = on_each_given_key(census.note)
    if pytest.main([*QUIET, "--ignore=tests/test_docs.py"], plugins=[census]):
        sys.exit("the tests must pass first")
    stop()
    missed = 0
    for missed, line in enumerate(unguarded(census), 1):  # noqa: B007
        print(line, flush=True)
    print(f"{len(all_keys()) - missed} keys are guarded by a test, and {missed} are not")
    sys.exit(missed > 0)
