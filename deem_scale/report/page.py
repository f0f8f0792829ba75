"""report.html: one file that needs no network and runs no script."""

import base64
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from unicodedata import normalize

import jinja2
from markupsafe import Markup, escape

from deem_scale.comparison.registry import STATISTICS
from deem_scale.diagnostics.registry import CHECKS
from deem_scale.report import plots, strobe
from deem_scale.report.methods_text import methods_text
from deem_scale.result import scales, wording
from deem_scale.result.estimates import of_methods
from deem_scale.result.estimators import DESCRIPTIONS
from deem_scale.result.record import Result
from deem_scale.textio.escaping import printable

_POWER = re.compile("(?<=×\u00a010)[⁻⁰¹²³⁴-⁹]+")


def write_page(path: Path, result: Result, figures: Mapping[str, Path]) -> None:
    paragraphs, references = methods_text(result)
    render(
        path,
        "report.html.jinja",
        figures,
        result=result,
        estimates=of_methods(result),
        checks=CHECKS,
        statistics=STATISTICS,
        ratio=scales.ratio_name(result),
        about=DESCRIPTIONS[result.estimator],
        plots=plots,
        strobe=strobe.of_estimate(result, scales.sentence(result)),
        data=result._plot_data,
        paragraphs=paragraphs,
        references=references,
    )


def render(path: Path, template: str, figures: Mapping[str, Path], **values: Any) -> None:
    """`figures` are SVG files, by name."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_html,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sentence"] = wording.sentence
    images = {name: base64.b64encode(file.read_bytes()).decode() for name, file in figures.items()}
    page = environment.get_template(template).render(words=wording, images=images, **values)
    path.write_text(page, encoding="utf-8")


def _as_html(value: Any) -> Any:
    """Escapes text. Few fonts have raised digits that match, so powers of ten become markup."""
    if type(value) is not str:
        return value
    escaped = str(escape(printable(value)))
    return Markup(_POWER.sub(lambda found: f"<sup>{normalize('NFKC', found[0])}</sup>", escaped))
