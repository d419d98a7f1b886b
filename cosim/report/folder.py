"""Writes a set of files into a folder, all or nothing."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path

from cosim.errors import ScenarioError


def check_writable(folder: Path, names: Collection[str], replaceable: Collection[str]) -> None:
    """Refuse a folder that cannot be made, or in which `names` would replace somebody's own files."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise ScenarioError(f"cannot write to {folder}: {nearest} is a file, not a folder")
    foreign = sorted(name for name in names if name not in replaceable and (folder / name).exists())
    if foreign:
        raise ScenarioError(f"writing to {folder} would replace its {', '.join(foreign)}; choose another folder")


def replace_files(folder: Path, files: Mapping[str, bytes], earlier: Collection[str] = ()) -> None:
    """Put `files` in place of the `earlier` ones, and leave everything else in the folder alone.

    All is written aside first, so a full disk or an interruption leaves the earlier files whole.
    """
    check_writable(folder, files, earlier)
    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=".saving-", dir=folder))
    moves: list[tuple[Path, Path]] = []
    try:
        for name, content in files.items():
            (staging / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / "new" / name).write_bytes(content)
        wanted = [(folder / name, staging / "old" / name) for name in earlier if (folder / name).is_file()]
        for source, target in wanted + [(staging / "new" / name, folder / name) for name in files]:
            target.parent.mkdir(parents=True, exist_ok=True)
            moves.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if target.exists() and not source.exists():
                target.replace(source)
        shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(staging, ignore_errors=True)
    for name in earlier:
        if Path(name).parent != Path():
            with contextlib.suppress(OSError):  # it is still in use
                (folder / name).parent.rmdir()
