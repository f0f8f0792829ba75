"""The public functions: their signatures, their docstrings, logging, and how a result prints."""

import doctest
import inspect
import logging
import re
import subprocess
import sys
import typing
from dataclasses import replace

import pytest

import deem_scale
from deem_scale.option_fields import options_of
from deem_scale.request.multivariable import SeveralOptions
from deem_scale.request.options import Options
from deem_scale.simulation.design import SimulationDesign, SimulationSize
from tests.command import flags, run

FUNCTIONS = [name for name in deem_scale.__all__ if inspect.isfunction(getattr(deem_scale, name))]


@pytest.mark.parametrize(
    ("function", "definition"),
    [
        (deem_scale.estimate, Options),
        (deem_scale.batch, Options),
        (deem_scale.multivariable, SeveralOptions),
        (deem_scale.simulate, SimulationDesign),
        (deem_scale.simulate, SimulationSize),
    ],
)
def test_a_signature_follows_the_options_one_definition(function, definition):
    parameters = inspect.signature(function).parameters
    for option in options_of(definition):
        assert parameters[option.name].default == option.default
        if choices := option.metadata["choices"]:
            assert typing.get_args(parameters[option.name].annotation) == choices


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_describes_every_argument_and_its_example_runs(name, tmp_path, monkeypatch):
    function = getattr(deem_scale, name)
    section = inspect.getdoc(function).split("Parameters\n----------\n")[1].split("\n\n")[0]
    entries = re.findall(r"^(\S[^:\n]*)", section, re.MULTILINE)
    described = {each.strip("* ") for entry in entries for each in entry.split(",")}
    assert described == set(inspect.signature(function).parameters)
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed


def test_a_misspelt_keyword_is_named_with_the_right_one():
    with pytest.raises(deem_scale.DeemError, match="Did you mean p_threshold") as caught:
        deem_scale.estimate(exposure="x", outcome="y", p_treshold=0.1)
    assert isinstance(caught.value, TypeError)


def test_importing_loads_no_numerical_library():
    code = "import sys, deem_scale.cli.commands; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "scipy", "numba", "polars", "h5py", "dask", "matplotlib"} & set(loaded)


@pytest.fixture(scope="module")
def result(imported):
    return deem_scale.estimate(**imported, methods="ivw,apss", apss_p_threshold=1e-200)


def test_a_result_prints_as_the_command_does(result, imported):
    printed = run(
        "estimate", *flags(imported), "--methods", "ivw,apss", "--apss-p-threshold", 1e-200
    )
    assert str(result) in printed.stdout
    assert f"{result.estimate:.4g}" in repr(result)
    assert "\n" not in repr(result)


def test_a_notebook_gets_a_table_in_which_names_stay_text(result):
    html = replace(result, exposure="<b>BMI")._repr_html_()
    assert f"<td>{result.estimate:.4g}</td>" in html
    assert "&lt;b&gt;BMI" in html
    assert "<b>" not in html


def test_the_estimates_come_as_a_table(result):
    rows = {row["method"]: row for row in result.to_frame().to_dicts()}
    for name in ("estimate", "se", "ci_low", "ci_high", "p_value", "n_snps"):
        assert rows["deem"][name] == getattr(result, name)
        assert rows["ivw"][name] == result.methods["ivw"][name]
    assert (rows["apss"]["estimate"], rows["apss"]["error"]) == (
        None,
        result.methods["apss"]["error"],
    )


def test_the_library_logs_and_prints_nothing(imported, caplog, capsys):
    with caplog.at_level(logging.INFO, "deem_scale"):
        deem_scale.estimate(**imported)
    assert "Weighting SNPs" in caplog.messages
    assert capsys.readouterr() == ("", "")


def test_verbose_adds_the_log_and_quiet_keeps_only_the_answer_and_warnings(imported):
    words = ["estimate", *flags(imported), "--region", "1:1-900000"]
    usual, verbose, more = run(*words), run(*words, "-v"), run("-vv", *words)
    assert usual.stdout == verbose.stdout == more.stdout
    assert (usual.stderr, "took" in verbose.stderr, "took" in more.stderr) == ("", False, True)
    assert "Weighting SNPs" in verbose.stderr
    quiet = run(*words, "-q").stdout
    assert "95% interval" in quiet
    assert "WARNING [weak-instruments]" in quiet
    assert "aligned" not in quiet
    assert run(*words).stdout == usual.stdout
