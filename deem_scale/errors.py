"""How the package tells users that something is wrong."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class DeemError(Exception):
    """A problem that the user can fix. The message names the file, the cause and the way out."""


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
