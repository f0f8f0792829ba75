"""Flags that several commands share, and flags made from the options' own definitions."""

from collections.abc import Callable, Iterable
from dataclasses import Field
from typing import Any

import click

from deem_scale.cli.repeats import option
from deem_scale.option_fields import options_of
from deem_scale.request.options import Options, parse_columns
from deem_scale.sumstats.source import COLUMN_ROLES, SCALES, Gwas

Decorator = Callable[[Any], Any]


def together(decorators: Iterable[Decorator]) -> Decorator:
    """One decorator for several, which --help lists in the order given."""
    ordered = list(decorators)

    def apply(command: Any) -> Any:
        for decorator in reversed(ordered):
            command = decorator(command)
        return command

    return apply


def from_fields(definition: type) -> Decorator:
    return together(map(_from_field, options_of(definition)))


def _from_field(field: Field[Any]) -> Decorator:
    name, default, about = field.name.replace("_", "-"), field.default, field.metadata
    if isinstance(default, bool):
        spelling, make = (
            (f"--{name}/--no-{name}", option) if default else (f"--{name}", click.option)
        )
        return make(spelling, is_flag=True, default=default, help=about["help"])
    if default == ():
        merge = ",".join if name == "methods" else tuple
        return option(f"--{name}", merge=merge, metavar=about["metavar"], help=about["help"])
    kind: Any = float if about["between"] else str
    if isinstance(default, int | float):
        kind = type(default)
    return option(
        f"--{name}",
        type=click.Choice(about["choices"]) if about["choices"] else kind,
        default=default,
        show_default=default is not None,
        metavar=about["metavar"],
        help=about["help"],
    )


HINTS: dict[str, dict[str, Any]] = {
    "columns": {
        "merge": lambda texts: parse_columns(",".join(texts)) if texts else None,
        "metavar": "ROLE=NAME,...",
        "help": f"Name the file's columns. Roles: {', '.join(COLUMN_ROLES)}.",
    },
    "n": {"type": float, "help": "Sample size, in place of the file's."},
    "cases": {"type": float, "help": "Number of cases of a binary trait."},
    "controls": {"type": float, "help": "Number of controls of a binary trait."},
    "population": {"help": "Which set of columns to take from a file with several, such as EUR."},
    "trait": {
        "metavar": "NAME",
        "help": "Which trait, gene or probe to take from a table of many.",
    },
    "scale": {"type": click.Choice(list(SCALES)), "help": "What the effects measure."},
    "chain": {
        "metavar": "FILE",
        "help": "A UCSC chain file, to lift positions to the panel's build.",
    },
}

reading_hints = together(option(f"--{name}", **about) for name, about in HINTS.items())

_GWAS = {
    "selection": "An independent GWAS of the exposure, to choose SNPs. Without it, the exposure "
    "GWAS is split.",
    "exposure": "GWAS of the exposure: text as downloaded, or .h5 from `deem import`.",
    "outcome": "GWAS of the outcome.",
}


def gwas_files(*, required: bool) -> Decorator:
    return together(
        option(f"--{role}", metavar="FILE", required=required and role != "selection", help=text)
        for role, text in _GWAS.items()
    )


def role_hint(role: str, name: str) -> Decorator:
    """Listed once, for the exposure, to keep --help short."""
    about = dict(HINTS[name])
    about["help"] += f" Also --selection-{name} and --outcome-{name}."
    return option(f"--{role}-{name}", hidden=role != "exposure" or name == "chain", **about)


role_hints = together(role_hint(role, name) for role in _GWAS for name in HINTS)


def take_gwas(arguments: dict[str, Any], source: str | None, prefix: str = "") -> Gwas | None:
    """Remove one file's hints from `arguments`, and join them to its path."""
    hints = {name: arguments.pop(prefix + name) for name in HINTS}
    if source is None and any(hints.values()):
        raise click.UsageError(f"The --{prefix[:-1]}-... options need --{prefix[:-1]}.")
    return None if source is None else Gwas(source, **hints)


def with_gwas(arguments: dict[str, Any]) -> dict[str, Any]:
    for role in _GWAS:
        arguments[role] = take_gwas(arguments, arguments[role], f"{role}_")
    return arguments


ld_choice = together(
    [
        option("--ld", metavar="STORE", help="An LD store: a path, or a URL such as s3://..."),
        click.option("--independent", is_flag=True, help="The SNPs are clumped: use no LD."),
    ]
)
analysis_options = from_fields(Options)
overwrite = click.option("--overwrite", is_flag=True, help="Replace an earlier output at --out.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON and nothing else.")
workers = option("--workers", type=int, help="Threads to use.  [default: all allowed cores]")
memory_limit = option(
    "--memory-limit", metavar="SIZE", help="Such as 500MB.  [default: all allowed memory]"
)
scheduler = option("--scheduler", metavar="ADDRESS", help="Run on this dask cluster.")
scratch = option(
    "--scratch", metavar="DIR", help="Where text files are imported to for the length of the run."
)
genome_build = option("--genome-build", metavar="NAME", help="GRCh37 or GRCh38, if known.")
compute = together([workers, memory_limit, scheduler])
