"""The flags of `deem multivariable`, where each exposure has options of its own."""

from collections.abc import Sequence
from typing import Any

import click

from deem_scale.cli import flags
from deem_scale.cli.repeats import Command, option
from deem_scale.sumstats.source import Gwas

_ORDER = "deem.order"


class OrderedCommand(Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_ORDER] = [each.name for each in self.make_parser(ctx).parse_args([*args])[2]]
        return super().parse_args(ctx, args)


def _hint(role: str, name: str) -> flags.Decorator:
    about = {key: value for key, value in flags.HINTS[name].items() if key != "merge"}
    about["help"] += f" Also --selection-{name} and --outcome-{name}."
    hidden = role != "exposure" or name == "chain"
    return click.option(f"--{role}-{name}", multiple=True, hidden=hidden, **about)


files = flags.together(
    [
        click.option(
            "--exposure", metavar="FILE", multiple=True, required=True, help="Give 2 to 20."
        ),
        click.option(
            "--selection",
            metavar="FILE",
            multiple=True,
            help="An independent GWAS of each exposure, in the same order, for DEEM.",
        ),
        option("--outcome", metavar="FILE", required=True, help="GWAS of the outcome."),
        click.option("--exposure-name", multiple=True, help="[default: from the file's name]"),
        option("--outcome-name", help="[default: from the file's name]"),
        option(
            "--error-correlation",
            metavar="FILE",
            help="The correlations of the GWAS' errors, as a square table.",
        ),
    ]
)
hints = flags.together(
    [
        *(_hint(role, name) for role in ("exposure", "selection") for name in flags.HINTS),
        *(flags.role_hint("outcome", name) for name in flags.HINTS),
    ]
)


def with_gwas(arguments: dict[str, Any]) -> dict[str, Any]:
    order = click.get_current_context().meta[_ORDER]

    def shared_out(role: str, name: str) -> list[Any]:
        key = f"{role}_{name}"
        owned = _owners(order, role, key, arguments.pop(key))
        if name == "columns":
            return [flags.HINTS[name]["merge"](values) for values in owned]
        if any(len(set(values)) > 1 for values in owned):
            raise click.UsageError(
                f"--{role}-{name} has two values for one {role}. Put each after its own --{role}."
            )
        return [next(iter(values), None) for values in owned]

    arguments["exposure_names"] = shared_out("exposure", "name")
    for role in ("exposure", "selection"):
        own = {name: shared_out(role, name) for name in flags.HINTS}
        arguments[f"{role}s"] = [
            Gwas(path, **{name: values[at] for name, values in own.items()})
            for at, path in enumerate(arguments.pop(role))
        ]
    arguments["outcome"] = flags.take_gwas(arguments, arguments["outcome"], "outcome_")
    return arguments


def _owners(order: Sequence[str], role: str, key: str, values: Sequence[Any]) -> list[list[Any]]:
    """Each file's values: one each in order, or else those after it and those before any file."""
    count = order.count(role)
    if values and not count:
        raise click.UsageError(f"The --{role}-... options need --{role}.")
    after = [order[:at].count(role) for at, name in enumerate(order) if name == key]
    if len(values) == count and (len(set(after)) == count or set(after) in ({0}, {count})):
        return [[value] for value in values]
    placed = list(zip(after, values, strict=True))
    for_all = [value for place, value in placed if not place]
    return [[it for place, it in placed if place == at + 1] or for_all for at in range(count)]
