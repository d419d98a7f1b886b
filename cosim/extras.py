"""Imports a library that comes with an extra."""

from __future__ import annotations

import importlib
from typing import Any

from cosim.errors import ScenarioError


class MissingExtraError(ScenarioError, ImportError):
    """Something was asked for that needs a library which is not installed."""


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {module.partition('.')[0]}, from the extra microgrid-cosim[{extra}]; "
            f'in your clone of microgrid-cosim, run: pip install ".[{extra}]"'
        ) from error
