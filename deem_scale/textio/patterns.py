"""Paths that stand for several files: folders, and patterns such as chr*.txt.gz."""

import glob
import os
import re
from pathlib import Path

Location = str | os.PathLike[str]


def is_several(path: Location) -> bool:
    """A folder, or a pattern that is not itself a file's name."""
    return Path(path).is_dir() if _is_there(path) else bool(re.search(r"[*?[]", str(path)))


def matching(path: Location) -> list[Path]:
    """What is in the folder or fits the pattern; or else the file itself, if it exists."""
    if not is_several(path):
        return [Path(path)] * _is_there(path)
    pattern = f"{glob.escape(str(path))}/*" if Path(path).is_dir() else str(Path(path).expanduser())
    return sorted(map(Path, glob.glob(pattern)))  # noqa: PTH207


def exists(path: Location) -> bool:
    return _is_there(path) or bool(matching(path))


def _is_there(path: Location) -> bool:
    """Unlike pathlib's test, this takes text that is too long for a name."""
    return os.path.exists(path)  # noqa: PTH110
