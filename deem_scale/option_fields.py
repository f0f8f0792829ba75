"""Dataclass fields that carry their own help text and valid values."""

import math
from collections.abc import Mapping
from dataclasses import Field, field, fields
from numbers import Real
from typing import Any, Self

from deem_scale.errors import DeemError


def option(default: Any, text: str, valid: tuple[Any, ...] = (), metavar: str | None = None) -> Any:
    """`valid` holds the choices of a word, or the least and the greatest of a number."""
    choices, between = (valid, None) if isinstance(default, str) else ((), valid)
    about = {"help": text, "metavar": metavar, "choices": choices, "between": between}
    return field(default=default, metadata=about)


def options_of(definition: Any) -> list[Field[Any]]:
    return [each for each in fields(definition) if each.metadata]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


class Checked:
    """A frozen dataclass whose options are valid, and plain Python values."""

    def __post_init__(self) -> None:
        for each in options_of(self):
            object.__setattr__(self, each.name, _checked(each, getattr(self, each.name)))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        return cls(**{each.name: arguments[each.name] for each in options_of(cls)})


def _checked(option: Field[Any], value: Any) -> Any:
    choices, between = option.metadata["choices"], option.metadata["between"]
    if value is None and option.default is None:
        return None
    if isinstance(option.default, bool):
        if value in (True, False):
            return bool(value)
        expected = "true or false"
    elif between:
        whole = isinstance(option.default, int)
        number: Any = value if isinstance(value, Real) else math.nan
        if between[0] <= number <= between[1] and (number == int(number) or not whole):
            return int(number) if whole else float(number)
        low, high = (f"{end:,}" for end in between)
        expected = f"a {'whole ' * whole}number between {low} and {high}"
    elif not choices or value in choices:
        return value
    else:
        expected = f"one of {', '.join(choices)}"
    raise DeemError(f"{flag(option.name)} must be {expected}, not {value!r}.")
