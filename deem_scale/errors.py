"""How the package tells users that something is wrong."""

import inspect
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self

_SCHEME = r"[A-Za-z][\w+.-]+:/{1,2}"  # a path object makes one slash of the two
_NEXT = r"::(?=[\w+.-]+(?:://|::))"  # in a chain of fsspec's
_URL = re.compile(rf"(\b{_SCHEME})((?:(?!{_NEXT})\S)*?)(?=[.,:;'\")]*(?:\s|$)|{_NEXT})")
_HOST_FIRST = re.compile(r"([\w.-]+|\[[\w:]+\])?(:\d+)?(/|$)")


def without_secrets(text: str) -> str:
    """Each URL in it loses its user, password and query, which may be a signature."""
    return _URL.sub(_public_part, text)


def _public_part(url: re.Match[str]) -> str:
    """A password may hold any sign, and a path or a query may hold an @."""
    rest = re.split(r"\?[\w.%-]+=", url[2])[0]
    rest = rest if _HOST_FIRST.match(rest) else rest.rpartition("@")[2]
    if not _HOST_FIRST.match(rest := re.split(r"[?#]", rest)[0]) and "@" in url[2]:
        rest = "…"
    return url[1] + rest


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
