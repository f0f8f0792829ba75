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
    """What fits the pattern, or the file itself. For a folder of folders, what is in those."""
    if not is_several(path):
        return [Path(path)] * _is_there(path)
    pattern = f"{glob.escape(str(path))}/*" if Path(path).is_dir() else str(Path(path).expanduser())
    found = sorted(map(Path, glob.glob(pattern)))  # noqa: PTH207
    if Path(path).is_dir() and sum(each.is_dir() for each in found) > len(found) / 2:
        return sorted(map(Path, glob.glob(f"{pattern}/*")))  # noqa: PTH207
    return found


def exists(path: Location) -> bool:
    return _is_there(path) or bool(matching(path))


def _is_there(path: Location) -> bool:
    """Unlike pathlib's test, this takes text that is too long for a name."""
    return os.path.exists(path)  # noqa: PTH110
