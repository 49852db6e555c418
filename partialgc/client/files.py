"""The small files that users keep: tickets, profiles and inputs."""

from pathlib import Path

from partialgc import text_files
from partialgc.errors import Error, InvalidValue
from partialgc.user_files import StrPath, cause_of

MAX_BYTES = 64 << 20


def read_text(path: StrPath, what: str) -> str:
    try:
        with Path(path).open("rb") as file:
            return decode_text(file.read(MAX_BYTES + 1), f"{what} {path}")
    except (OSError, TypeError, ValueError) as error:
        raise Error(f"cannot read {what} {path}: {cause_of(error)}") from None


def decode_text(data: bytes, what: str) -> str:
    if len(data) > MAX_BYTES:
        raise InvalidValue(f"{what} is larger than {MAX_BYTES >> 20} MB")
    return text_files.decode(data, what)
