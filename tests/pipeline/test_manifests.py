"""Manifests as people save them."""

import pytest

from deem_scale import DeemError
from deem_scale.request.manifest import read_manifest
from deem_scale.request.options import Options

DEFAULTS = {"selection": None, "exposure": "x.tsv", "outcome": None}


def read(folder, text, encoding="utf-8"):
    (folder / "manifest.csv").write_bytes(text.encode(encoding))
    return read_manifest(folder / "manifest.csv", DEFAULTS, Options())


@pytest.mark.parametrize(
    "text",
    [
        "name,outcome,p_threshold,outcome_n,remarks\nCAD,y.tsv,0.05,50000,from the portal\n",
        'name,remarks,outcome,p_threshold,outcome_n\nCAD,"two\nlines",y.tsv,0.05,"50,000"\n',
        "Outcome list;;;\n;;;\nName;Outcome;P threshold;Outcome N\nCAD;y.tsv;0,05;50 000\n",
        "sep=;\r\nname;outcome;p_threshold;outcome_n\r\nCAD;y.tsv;5,00E-02;50'000\r\n",
        '"name" "outcome" "p.threshold" "outcome.n"\n"1" "CAD" "y.tsv" 0.05 5e+04\n',
        "seed,name,outcome,p_threshold,outcome_n\n1,CAD,y.tsv,0.05,50000,\n",
        ",name,outcome,p_threshold,outcome_n\n0,CAD,y.tsv,0.05,50000.0\n",
        "#name\toutcome\tp_threshold\toutcome_n\n# later\nCAD\ty.tsv\t0.05\t50,000\n",
    ],
)
def test_titles_notes_and_local_numbers_are_read(tmp_path, text):
    (entry,) = read(tmp_path, text)
    outcome = entry.request.gwas["outcome"]
    assert (entry.name, outcome.source.name, outcome.n) == ("CAD", "y.tsv", 50_000)
    assert entry.request.options.p_threshold == 0.05


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("outcome;ridge\ny;1,500\n", "may be 1500 or 1.5"),
        ("outcome;outcome_n\ny;50.000\n", "may be 50000 or 50"),
        ("name,outcome\n#N/A,y\n", "spreadsheet's error"),
        ("name,outcome_file\na,y\n", "If it means outcome,"),
        ('name,outcome\n"a,y\nb,z\n', "quote that never ends"),
        ('name,outcome\n"a,y\n"b,z\n', "quote that never ends"),
        ("outcome\nhttps://host.invalid/y.tsv\n", "Download the file first"),
    ],
)
def test_what_is_unclear_gets_a_message(tmp_path, text, said):
    with pytest.raises(DeemError, match=said):
        read(tmp_path, text)


def test_what_was_assumed_or_passed_over_is_said(tmp_path, caplog):
    read(tmp_path, "name,outcome,year\nМинус,y,2020\n#old,z,2019\n", "cp1251")
    for said in ("read as Windows-1252", "not used: year", "Line 3 of"):
        assert said in caplog.text
