"""Reads a file of inputs, and tells its encoding and whether it is JSON or CSV."""

import codecs
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from partialgc.cli.options import chosen
from partialgc.client import files
from partialgc.errors import InvalidValue
from partialgc.user_files import open_user_file

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
"""How .xlsx and .ods files begin, and .xls files."""

_CSV_SUFFIXES = (".csv", ".tsv", ".tab")


@dataclass(frozen=True, repr=False)
class InputFile:
    name: str
    text: str
    is_json: bool
    assumed_1252: bool = False
    """It is not Unicode, and nobody has said what it is."""

    @classmethod
    def with_heading(cls, source: str) -> tuple[Self, str | None]:
        """From `FILE` or `FILE:HEADING`. A file's own name may hold a colon, as on Windows."""
        if not Path(source).exists():
            for colon in re.finditer(":", source):
                path, heading = source[: colon.start()], source[colon.end() :]
                if path == "-" or (path and Path(path).exists()):
                    return cls.read(path), heading or None
        return cls.read(source), None

    @classmethod
    def read(cls, path: str) -> Self:
        name = "standard input" if path == "-" else path
        data = _bytes(path, name)
        try:
            text = files.decode_text(_recoded(data, name), name)
        except InvalidValue:
            legacy = files.decode_text(data.decode("cp1252", "replace").encode(), name)
            is_unicode = data.startswith(codecs.BOM_UTF8) or 0 in data
            if is_unicode or chosen("encoding") or _is_json(path, legacy):
                raise
            return cls(name, legacy, is_json=False, assumed_1252=True)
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
    return data


def _recoded(data: bytes, name: str) -> bytes:
    """As UTF-8, if --encoding says what it is. A byte-order mark knows better."""
    encoding = chosen("encoding")
    if not encoding or data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data
    try:
        return data.decode(encoding).encode()
    except LookupError:
        raise InvalidValue(f"--encoding {encoding} is unknown; try one such as cp1250") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InvalidValue(f"{name} is not {encoding} at line {line}; check --encoding") from None


def _is_json(path: str, text: str) -> bool:
    suffix, text = Path(path).suffix.lower(), text.strip()
    if suffix in _CSV_SUFFIXES:
        return text.startswith("{") and text.endswith("}")  # an object is JSON under any name
    return suffix == ".json" or text[:1] in ("{", "[", "")
