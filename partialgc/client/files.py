"""The small files that users keep: tickets, profiles and inputs."""

import codecs
from pathlib import Path

from partialgc.errors import Error, InvalidValue
from partialgc.user_files import StrPath, cause_of

MAX_BYTES = 64 << 20

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: StrPath, what: str) -> str:
    try:
        with Path(path).open("rb") as file:
            return decode_text(file.read(MAX_BYTES + 1), f"{what} {path}")
    except (OSError, TypeError, ValueError) as error:
        raise Error(f"cannot read {what} {path}: {cause_of(error)}") from None


def decode_text(data: bytes, what: str) -> str:
    """UTF-8 or UTF-16, marked or not, with any line ends. A legacy code page is never guessed."""
    if len(data) > MAX_BYTES:
        raise InvalidValue(f"{what} is larger than {MAX_BYTES >> 20} MB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidValue(
            f"{what} is not UTF-8 or UTF-16 at line {line}; save it as UTF-8"
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
