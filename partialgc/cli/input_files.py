"""Reads a file of inputs, and tells whether it is JSON or CSV."""

import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from partialgc import text_files
from partialgc.cli import output
from partialgc.cli.options import chosen
from partialgc.client import files
from partialgc.errors import InvalidValue
from partialgc.user_files import open_user_file

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""An .xlsx or .ods file begins with the first of these, and an .xls file with the second."""

_CSV_SUFFIXES = (".csv", ".tsv", ".tab")


@dataclass(frozen=True, repr=False)
class InputFile:
    name: str
    text: str
    is_json: bool

    @classmethod
    def with_heading(cls, source: str) -> tuple[Self, str | None]:
        """Read `FILE` or `FILE:HEADING`. A file's own name may hold a colon, as on Windows."""
        if not Path(source).exists():
            for colon in re.finditer(":", source):
                path, heading = source[: colon.start()], source[colon.end() :]
                if path == "-" or (path and Path(path).exists()):
                    return cls.read(path), heading or None
        return cls.read(source), None

    @classmethod
    def read(cls, path: str) -> Self:
        name = "standard input" if path == "-" else path
        text = _text(_bytes(path, name), name)
        return cls(name, text, _is_json(path, text))


def _bytes(path: str, name: str) -> bytes:
    if path == "-":
        data = sys.stdin.buffer.read(files.MAX_BYTES + 1)
    else:
        with open_user_file(path, "rb") as file:
            data = file.read(files.MAX_BYTES + 1)
    if len(data) > files.MAX_BYTES:
        raise InvalidValue(f"{name} is larger than {files.MAX_BYTES >> 20} MB")
    if data.startswith(_WORKBOOKS):
        raise InvalidValue(f"{name} is a workbook or an archive; save the sheet as CSV")
    return data.removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z.


def _text(data: bytes, name: str) -> str:
    stated = chosen("encoding")
    encoding = text_files.encoding_of(data, name, stated=stated)
    try:
        text = text_files.decode(data, name, encoding)
    except LookupError:
        raise InvalidValue(f"--encoding {stated} is unknown; try one such as cp1250") from None
    # Many code pages fit a short file, and nobody can inspect a secret input afterwards.
    if not (stated or encoding.startswith("utf") or text.isascii()):  # check: code-page-warning
        output.note(
            f"warning: {name} is not UTF-8, and is read as {encoding}, which may be wrong;"
            " check with --dry-run, or name its encoding with --encoding"
        )
    return text


def _is_json(path: str, text: str) -> bool:
    suffix, text = Path(path).suffix.lower(), text.strip()
    if suffix in _CSV_SUFFIXES:
        return text.startswith("{") and text.endswith("}")  # A JSON object may be misnamed.
    return suffix == ".json" or text[:1] in ("{", "[", "")
