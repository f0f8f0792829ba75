"""Lists everything public, one promise a line. `python -m tests.surface` prints today's list."""

import dataclasses
import inspect

import click

import deem_scale
from deem_scale import comparators
from deem_scale.cli.commands import deem
from deem_scale.comparison.registry import METHODS


def python_names():
    for module in (deem_scale, comparators):
        for name in module.__all__:
            value, label = getattr(module, name), f"{module.__name__}.{name}"
            yield label
            if dataclasses.is_dataclass(value):
                members = {each.name for each in dataclasses.fields(value)} | set(dir(value))
                yield from (f"{label}.{each}" for each in members if not each.startswith("_"))
            elif inspect.isfunction(value):
                for place, each in enumerate(inspect.signature(value).parameters.values()):
                    position = f"{place}: " if each.kind is each.POSITIONAL_OR_KEYWORD else ""
                    default = "" if each.default is each.empty else f"={each.default!r}"
                    yield f"{label}({position}{each.name}{default})"


def flags(command=deem, path="deem"):
    for parameter in command.params:
        choices = getattr(parameter.type, "choices", [""])
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            yield from (f"{path} {spelling} {choice}".strip() for choice in choices)
    if isinstance(command, click.Group):
        for name, inner in command.commands.items():
            yield from flags(inner, f"{path} {name}")


def surface():
    return sorted({*python_names(), *flags(), *(f"method {name}" for name in METHODS)})


if __name__ == "__main__":
    print("\n".join(surface()))
