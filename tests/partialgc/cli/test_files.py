"""Inputs and profiles, as people write them."""

import json
from decimal import Decimal
from pathlib import Path

import click
import pytest

from partialgc import Array, Bit, Bytes, Error, Fixed, Int, Record, Text, UInt
from tests.partialgc.cli.support import parse

TYPES = {
    "n": Int(80),
    "rate": Fixed(128, 100),
    "flag": Bit(),
    "key": Bytes(2),
    "name": Text(16),
    "rows": Array(Record(id=UInt(8), tag=Bytes(1)), 1),
}
DOCUMENT = """{
  "n": -9007199254740993, "flag": true, "key": "00fF",
  "name": " Zoë ", "rows": [{"id": "0x10", "tag": "07"}]
}
"""
MEANT = {
    "n": -9007199254740993,
    "flag": True,
    "key": b"\0\xff",
    "name": " Zoë ",
    "rows": [{"id": 16, "tag": b"\7"}],
}


def read(*assignments, file=None):
    if file is None:
        return parse(TYPES, *assignments)
    Path("in.json").write_bytes(file)
    return parse(TYPES, *assignments, inputs="in.json")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_an_input_file_means_the_same_however_it_was_saved(encoding, mark, line_end):
    assert read(file=(mark + DOCUMENT.replace("\n", line_end)).encode(encoding)) == MEANT


def test_assignments_are_read_by_their_types():
    rows = json.dumps([{"id": 16, "tag": "07"}])
    given = "n=-9007199254740993", "flag=True", "key=0x00ff", "name= Zoë ", f"rows={rows}"
    assert read(*given) == MEANT
    assert read("name=007", "n=007") == {"name": "007", "n": 7}


def test_a_number_with_a_point_is_read_as_it_is_written():
    meant = {"n": 41250, "rate": Decimal("-0.1")}
    assert read("n=41250.0", "rate=-.1") == read("n=4.125e4", "rate=-1e-1") == meant
    assert read(file=b'{"n": 41250.0, "rate": -0.1}') == meant
    assert read(file=b'{"n": "41250.00", "rate": "-0.1"}') == meant


@pytest.mark.parametrize(
    ("assignments", "file", "cause"),
    [
        ([], bytes(range(32)), "not text in a known encoding"),
        ([], b'{"n": 1, "n": 2}', "gives 'n' twice"),
        ([], b'{"n": 1,\n}', "not JSON.*line"),
        ([], b"", "not JSON"),
        ([], b"[1]", "must hold a JSON object"),
        ([], b"[" * 100_000, "too deep"),
        ([], b'{"key": 1234}', "4 hex digits"),
        (["n=1"], b'{"n": 1}', "given twice"),
        (["n=1.5"], None, "whole number"),
        (["n=1,000"], None, "whole number"),
        (["n=1.000"], None, "whole number"),
        (["n=1.2345678901234568e18"], None, "may have lost digits"),
        ([], b'{"n": 9007199254740994.0}', "may have lost digits"),
        (["rate=1,5"], None, "must be a number"),
        (["rate=nan"], None, "must be a number"),
        ([], b'{"rate": 1e99999999999999999999}', "exponent"),
        (["flag=maybe"], None, "true or false"),
        (["key=xyz"], None, "4 hex digits"),
        (["rows=[1"], None, "rows is not JSON"),
    ],
    ids=range(19),
)
def test_what_is_ambiguous_or_malformed_is_refused(assignments, file, cause):
    with pytest.raises(Error, match=cause):
        read(*assignments, file=file)


def user(cli, *options):
    return cli("status", "--json", *options).json["user"]


def test_a_profile_comes_from_option_then_environment_then_default(cli, profiles_file, monkeypatch):
    profiles_file.write_bytes(profiles_file.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert user(cli) == "host"
    monkeypatch.setenv("PARTIALGC_PROFILE", "guest")
    assert user(cli) == "guest"
    assert user(cli, "-p", "host") == "host"
    assert "it has: host, guest, operator" in cli("status", "-p", "nobody").error
    assert "lacks cloud_url, cloud_token" in cli("status", "-p", "operator").error


def test_the_environment_gives_a_whole_profile_or_none(cli, sites, profiles_file, monkeypatch):
    monkeypatch.setenv("PARTIALGC_CLOUD_URL", sites.cloud_url)
    assert "lacks PARTIALGC_GENERATOR_URL" in cli("status").error
    monkeypatch.setenv("PARTIALGC_GENERATOR_URL", sites.generator_url)
    for role, token in zip(["GENERATOR", "CLOUD"], sites.tokens("guest"), strict=True):
        monkeypatch.setenv(f"PARTIALGC_{role}_TOKEN", token)
    assert user(cli) == "guest"
    assert user(cli, "-p", "host") == "host"


def test_the_users_own_folder_is_the_last_place_to_look(cli, profiles_file, monkeypatch):
    monkeypatch.delenv("PARTIALGC_PROFILES")
    assert "partialgc up" in cli("status").error
    folder = Path(click.get_app_dir("partialgc"))
    folder.mkdir(parents=True)
    profiles_file.rename(folder / "profiles.toml")
    assert user(cli) == "host"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format = 2", "format 1"),
        ("[profiles.a]\ncloud_token = pgc_secret", "line 2"),
        ('[profiles.a]\nclod_token = "pgc_secret"', "clod_token"),
        ("[profiles.a]\n[profiles.b]", "choose a profile"),
    ],
)
def test_a_bad_profile_file_is_named_without_its_tokens(cli, text, cause):
    Path("bad.toml").write_text(text)
    line = cli("list", "--profiles", "bad.toml").error
    assert cause in line
    assert "pgc_secret" not in line
