"""What the users of two local sites keep between starts. It lies outside both sites' folders."""

from pathlib import Path
from typing import Literal

import msgspec

from partialgc.user_files import write_private
from partialgc_protocol.errors import Error


class Entry(msgspec.Struct):
    """What is known of one site."""

    port: int = 0
    tokens: dict[str, str] = {}
    admin_password: str = ""

    def __repr__(self) -> str:
        return f"<Entry for port {self.port}>"


class _Stored(msgspec.Struct):
    format: Literal[1]
    generator: Entry
    cloud: Entry


class Notebook:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._stored = msgspec.json.decode(path.read_bytes(), type=_Stored)
        except FileNotFoundError:
            self._stored = _Stored(1, Entry(), Entry())
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise Error(f"{path} is damaged ({error}); delete it to get new tokens") from None

    def of(self, role: str) -> Entry:
        return self._stored.cloud if role == "cloud" else self._stored.generator

    def save(self) -> None:
        data = msgspec.json.format(msgspec.json.encode(self._stored)) + b"\n"
        write_private(self._path, data, "the local users' tokens")
