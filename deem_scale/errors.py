"""How the package tells users that something is wrong."""

import inspect
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

# A path object makes one slash of the two.
_URL = re.compile(r"(\b[A-Za-z][\w+.-]+:/{1,2})((?:(?!::)\S)*?)(?=[.,:;'\")]*(?:\s|$)|::)")
_WITH_QUERY = re.compile(r"(?:[^/]*@)?[\w.\[\]-]+(?::\d+)?(?:/[^?@]*)?(?=\?[\w-]+=)")


def without_secrets(text: str) -> str:
    """Each URL in it loses its user, password and query, which may be a signature."""
    return _URL.sub(_public_part, text)


def _public_part(url: re.Match[str]) -> str:
    """A password may hold any sign, and a query may hold an @."""
    rest = found[0] if (found := _WITH_QUERY.match(url[2])) else url[2]
    is_local = url[1].lower().startswith("file:")
    return url[0] if is_local else url[1] + re.split(r"[?#]", rest.rpartition("@")[2])[0]


def refuse_url(given: object, way_out: str) -> None:
    if isinstance(given, str | os.PathLike) and re.match(r"[A-Za-z][\w+.:-]+://", str(given)):
        raise DeemError(f"{given} is a URL, and only an LD store is read from one. {way_out}")


class DeemError(Exception):
    """A problem that the user can fix. The message names the file, the cause and the way out."""

    def __init__(self, message: str = "") -> None:
        super().__init__(without_secrets(message))

    def unless_outage(self) -> Self:
        """For code that records an analysis' failure and goes on."""
        return self


class OutageError(DeemError):
    """The cluster, a server or the disk failed. That ends the run, so that it can be resumed."""

    def unless_outage(self) -> Self:
        raise self


class ShortOfMemoryError(DeemError):
    """From a step that knows only its own allowance. `Executor.advising` gives the whole run's."""

    def __init__(self, short: int, what: str, way_out: str) -> None:
        super().__init__(f"{what} needs more memory. Raise --memory-limit{way_out}.")
        self.details = short, what, way_out


@dataclass(frozen=True)
class Caution:
    """A reason to doubt a result that was computed all the same. `code` is stable; text is not."""

    code: str
    message: str


class UnknownArgumentError(DeemError, TypeError):
    """A misspelt keyword."""


def refuse_unknown(function: Callable[..., object], unknown: Iterable[str]) -> None:
    for name in unknown:
        close = get_close_matches(name, inspect.signature(function).parameters, 1)
        advice = f"Did you mean {close[0]}?" if close else "Its help() lists those that it has."
        raise UnknownArgumentError(f"{function.__name__} has no argument {name}. {advice}")
