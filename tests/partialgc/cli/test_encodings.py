"""Input files in the encodings that people save."""

import itertools

import pytest

from partialgc import Array, Record, Text, UInt, text_files
from tests.mutations.marks import attack, without
from tests.partialgc.cli.support import read

STAFF = Array(Record(name=Text(32), salary=UInt(32)), 2)
NAMES = {
    "cp1250": ("Łukasz Wiśniewski", "Małgorzata"),
    "cp1251": ("Ольга Иванова", "Пётр"),
    "cp1252": ("Jürgen Weiß", "François"),
    "cp1253": ("Γιώργος", "Μαρία"),
    "cp932": ("佐藤花子", "すずき"),
    "gb18030": ("张伟", "王芳"),
    "cp949": ("김민준", "이서연"),
}
TABLE = "name,salary\r\n{},41250\r\n{},900\r\n"


def names_in(content, **options):
    return tuple(row["name"] for row in read(STAFF, content, **options))


@attack("An input file is read in the wrong code page", "a guessed code page is named", "a warning")
@without("code-page-warning")
@pytest.mark.parametrize("page", NAMES)
def test_a_code_page_is_read_with_a_warning_unless_it_is_named(capsys, page):
    content = TABLE.format(*NAMES[page]).encode(page)
    assert names_in(content, encoding=page) == NAMES[page]
    assert capsys.readouterr().err == ""
    assert names_in(content) == NAMES[page]
    assert f"in.csv is not UTF-8, and is read as {page}" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_unicode_is_read_without_a_warning(capsys, encoding):
    for names in NAMES.values():
        assert names_in(TABLE.format(*names).encode(encoding)) == names
    assert capsys.readouterr().err == ""


def test_a_byte_order_mark_overrides_the_named_encoding():
    content = TABLE.format(*NAMES["cp1252"]).encode("utf-8-sig")
    assert names_in(content, encoding="cp1250") == NAMES["cp1252"]


def test_json_in_a_code_page_gets_the_warning_too(capsys):
    content = '{"name": "Jürgen Weiß"}'.encode("cp1252")
    assert read(Record(name=Text(16)), content) == {"name": "Jürgen Weiß"}
    assert "is not UTF-8" in capsys.readouterr().err


def test_a_short_file_from_dos_is_not_taken_for_binary():
    assert read(Array(UInt(8), 2), b"1\r\n2\r\n\x1a") == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "",
        "é",
        "Ã©",
        "name,สมชาย",
        "name\n+ZeVnLIqe-",
        "~{<:Ky2;S{#,~}",
        "<meta charset=utf-16>,ab",
        '{"page": "<meta charset=cp1251> Zoë"}',
        "# coding: latin-1\nZoë",
        "OTTO,3\nAnn,4",
        "a,b\n" * 60_000 + "Zoë",
    ],
    ids=itertools.count(),
)
def test_utf_8_is_never_taken_for_another_encoding(text):
    assert text_files.decode(text.encode(), "the file") == text
