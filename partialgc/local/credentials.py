"""Two local sites' ports and tokens, saved between starts outside both sites' folders."""

from pathlib import Path
from typing import Literal

import msgspec

from partialgc.user_files import write_private
from partialgc_protocol.errors import Error


class SiteCredentials(msgspec.Struct):
    port: int = 0
    tokens: dict[str, str] = {}
    admin_password: str = ""

    def __repr__(self) -> str:
        return f"<Credentials for port {self.port}>"


class _Content(msgspec.Struct):
    format: Literal[1]
    generator: SiteCredentials
    cloud: SiteCredentials


class CredentialsFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self.content = msgspec.json.decode(path.read_bytes(), type=_Content)
        except FileNotFoundError:
            self.content = _Content(1, SiteCredentials(), SiteCredentials())
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise Error(f"{path} is damaged ({error}); delete it to get new tokens") from None

    def save(self) -> None:
        data = msgspec.json.format(msgspec.json.encode(self.content)) + b"\n"
        write_private(self._path, data, "the local users' tokens")
