"""An LD store on a web server on loopback: secrets, retries and replies that never come."""

import logging
import sys
import traceback
from itertools import count

import pytest

import deem_scale
from deem_scale import DeemError
from tests.command import error_of, flags, run
from tests.servers import serving

SECRETS = ("reader", "hunter2", "s1gn4ture")


@pytest.fixture(autouse=True)
def brief_pauses(monkeypatch):
    monkeypatch.setattr("deem_scale.runtime.remote.PAUSES", (0.01,) * 3)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


def private(host, name="ld.zarr"):
    return f"http://reader:hunter2@{host}/{name}?sig=s1gn4ture"


def only_with_both(request):
    return None if request.headers["Authorization"] and "?sig=s1gn4ture" in request.path else 403


def test_no_secret_of_a_url_reaches_an_output_or_a_log(imported, tmp_path, caplog):
    (tmp_path / "manifest").write_text("ridge\n1\n")
    with serving(imported["ld"].parent, only_with_both) as host, caplog.at_level(10, "deem_scale"):
        words = flags(imported | {"ld": private(host)})
        runs = [
            run("estimate", *words, "--out", tmp_path / "one", "-vv", "--json"),
            run("batch", tmp_path / "manifest", *words, "--out", tmp_path / "many", "--json"),
            run("ld", "verify", private(host), "--json"),
        ]
    assert [each.exit_code for each in runs] == [0, 0, 0]
    assert f"--ld http://{host}/ld.zarr " in deem_scale.Result.load(tmp_path / "one").command
    written = [it.read_bytes().decode("latin-1") for it in tmp_path.rglob("*") if it.is_file()]
    for text in (*written, caplog.text, *(each.output for each in runs)):
        assert not any(each in text for each in SECRETS)


@pytest.mark.parametrize("status", [401, 404, 503])
def test_no_secret_reaches_a_message_or_a_traceback(imported, status, caplog):
    with serving(imported["ld"].parent, lambda _: status) as host, caplog.at_level(logging.INFO):
        with pytest.raises(DeemError, match=host) as caught:
            deem_scale.ld_info(private(host))
        told = [
            error_of("estimate", *flags(imported | {flag: private(host)}))
            for flag in ("ld", "outcome", "exclude", "chain", "out", "workers")
        ]
        told.append(error_of("estimate", *flags(imported), "--ld", private(host)))
    for text in (*told, caplog.text, *traceback.format_exception(caught.value)):
        assert not any(each in text for each in SECRETS)


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("at s3://KEY:a/b+c@bucket/ld.zarr, and", "at s3://bucket/ld.zarr, and"),
        ("https://me:p@ss#?x@host/a?sig=b@c&d=e. Next", "https://host/a. Next"),
        ("https://host/a?user=me@there&sig=x", "https://host/a"),
        ("http://u:SEC::RET@host/ld", "http://host/ld"),
        ("http://u:a/b?c=d@host/ld", "http://…"),
        ("http://host/r@v1/ld?email=a@b&sig=x", "http://host/r@v1/ld"),
        ("s3://bucket/ld@v2.zarr?a.b=x@y", "s3://bucket/ld@v2.zarr"),
        ("simplecache::https://me:pw@host/a#token", "simplecache::https://host/a"),
        ("'https:/me:pw@host/a?x=1'", "'https:/host/a'"),
        (
            "Is 6:25-34 right? Ask me@there about C:/a@b",
            "Is 6:25-34 right? Ask me@there about C:/a@b",
        ),
    ],
)
def test_what_a_message_shows_of_a_url(given, shown):
    assert str(DeemError(given)) == shown


@pytest.mark.parametrize("fault", [503, 429, "cut", "unannounced cut"])
def test_a_server_that_falters_changes_no_bit(imported, fault):
    seen = set()

    def at_first(request):
        is_new = request.path not in seen
        seen.add(request.path)
        return fault if is_new else None

    with serving(imported["ld"].parent, at_first) as host:
        found = deem_scale.estimate(**imported | {"ld": f"http://{host}/ld.zarr"})
    assert found.estimate == deem_scale.estimate(**imported).estimate


@pytest.mark.parametrize(
    ("fault", "said", "tries"),
    [(503, "answered 503, in 4 tries", 4), (403, "answered 403", 1), ("silence", "in time", 4)],
)
def test_a_server_that_keeps_failing_ends_the_run(imported, monkeypatch, fault, said, tries):
    monkeypatch.setattr("deem_scale.runtime.remote.SILENT_SECONDS", 0.3)
    asked = count()
    with serving(imported["ld"].parent, lambda _: (next(asked), fault)[1]) as host:
        assert said in error_of("ld", "info", f"http://{host}/ld.zarr")
    assert next(asked) == tries


def test_a_missing_library_names_its_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "aiohttp", None)
    with serving(tmp_path) as host:
        assert 'pip install ".[http]"' in error_of("ld", "info", f"http://{host}/ld.zarr")
