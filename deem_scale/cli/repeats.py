"""A flag that is given twice means both values where that is obvious, and else an error."""

from collections.abc import Callable, Sequence
from typing import Any

import click

Merge = Callable[[Sequence[Any]], Any]


class Once(click.Option):
    """click would keep the last value without a word."""

    def __init__(self, names: Sequence[str], merge: Merge | None = None, **about: Any) -> None:
        default, self._merge = about.pop("default", None), merge
        if default is not None:
            about["default"] = (default,)
            about.setdefault("type", None if about.get("is_flag") else type(default))
        super().__init__(names, multiple=True, callback=self._settle, **about)

    def _settle(self, context: click.Context, _: click.Parameter, values: Sequence[Any]) -> Any:
        if self._merge:
            return self._merge(values)
        if len(distinct := list(dict.fromkeys(values))) > 1:
            flag = "/".join([*self.opts, *self.secondary_opts])
            advice = {
                "exposure": " For several, use `deem batch` or `deem multivariable`.",
                "outcome": " For several, use `deem batch`.",
            }.get(self.name or "", "")
            raise click.UsageError(
                f"{flag} is given more than once: {distinct[0]} and {distinct[1]}. "
                f"Keep one.{advice}"
            )
        return next(iter(distinct), None)


def option(*names: str, **about: Any) -> Callable[[Any], Any]:
    return click.option(*names, cls=Once, **about)


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.allow_extra_args = True
        if (extra := super().parse_args(ctx, args)) and not ctx.resilient_parsing:
            raise click.UsageError(
                f"Got an unexpected argument: {extra[0]}. If a pattern stands for the files of "
                "one GWAS, put it in quotes, as in 'chr*.txt.gz'."
            )
        return extra
