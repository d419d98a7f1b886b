"""Loads a user's plugin from a file. A scenario never does this by itself."""

from __future__ import annotations

import importlib.util
import os
import sys
import traceback
from pathlib import Path

from cosim.errors import ScenarioError


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file, so that the strategies and device kinds in it register themselves."""
    file = Path(path)
    name = f"cosim_plugin_{file.stem}"
    spec = importlib.util.spec_from_file_location(name, file) if file.is_file() else None
    if spec is None or spec.loader is None:
        raise ScenarioError(f"the plugin {file} is not a Python file")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == spec.origin]
        where = f" at line {lines[-1]}" if lines else ""
        raise ScenarioError(f"the plugin {file} failed to load{where}: {type(error).__name__}: {error}") from error
