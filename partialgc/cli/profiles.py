"""Where the sites are and who the user is: from a file of profiles, or from the environment."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path

import click
import msgspec

from partialgc.cli.options import chosen
from partialgc.client import Client, files
from partialgc.errors import Error, InvalidValue
from partialgc.operator import Operator

FORMAT = 1


class Profile(msgspec.Struct, forbid_unknown_fields=True):
    """An operator's profile needs no cloud."""

    generator_url: str = ""
    generator_token: str = ""
    cloud_url: str = ""
    cloud_token: str = ""
    ca_file: str = ""

    def __repr__(self) -> str:
        return f"<Profile for {self.generator_url}>"


class _File(msgspec.Struct, forbid_unknown_fields=True):
    format: int = FORMAT
    default: str = ""
    profiles: dict[str, Profile] = {}


def client() -> Client:
    it = _current("generator_url", "generator_token", "cloud_url", "cloud_token")
    made = Client(
        it.generator_url,
        it.generator_token,
        it.cloud_url,
        it.cloud_token,
        ca_file=it.ca_file or None,
    )
    return click.get_current_context().with_resource(made)


def operator() -> Operator:
    it = _current("generator_url", "generator_token")
    made = Operator(it.generator_url, it.generator_token, ca_file=it.ca_file or None)
    return click.get_current_context().with_resource(made)


def write(path: Path, profiles: Mapping[str, Profile]) -> None:
    """The first profile is the default."""
    lines = [f"format = {FORMAT}", f"default = {_quoted(next(iter(profiles)))}"]
    for name, profile in profiles.items():
        lines += ["", f"[profiles.{_quoted(name)}]"]
        lines += [f"{k} = {_quoted(v)}" for k, v in msgspec.structs.asdict(profile).items() if v]
    files.write_private(path, "\n".join([*lines, ""]).encode(), "the profiles")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _current(*needed: str) -> Profile:
    """One source gives it all, so that a token of one never goes to a URL of the other."""
    variables = {key: f"PARTIALGC_{key.upper()}" for key in Profile.__struct_fields__}
    found = {key: os.environ.get(variable, "") for key, variable in variables.items()}
    name = chosen("profile") or os.environ.get("PARTIALGC_PROFILE")
    if not (name or chosen("profiles")) and any(found[key] for key in needed):
        if missing := [variables[key] for key in needed if not found[key]]:
            raise Error(f"the environment's profile lacks {', '.join(missing)}")
        return Profile(**found)
    name, profile = _from_file(name)
    if missing := [key for key in needed if not getattr(profile, key)]:
        raise Error(f"the profile {name!r} lacks {', '.join(missing)}")
    return profile


def _from_file(name: str | None) -> tuple[str, Profile]:
    given = chosen("profiles") or os.environ.get("PARTIALGC_PROFILES")
    path = Path(given or Path(click.get_app_dir("partialgc"), "profiles.toml"))
    if not given and not os.access(path, os.F_OK):
        raise Error(
            f"there is no profile: set PARTIALGC_PROFILES as `partialgc up` says, or write {path}"
        )
    file = _read(path)
    known = ", ".join(file.profiles) or "none"
    name = name or file.default or (known if len(file.profiles) == 1 else "")
    if not name:
        raise Error(f"choose a profile with --profile; {path} has: {known}")
    if name not in file.profiles:
        raise Error(f"{path} has no profile {name!r}; it has: {known}")
    profile = file.profiles[name]
    if profile.ca_file:
        profile.ca_file = str(path.parent / os.path.expanduser(profile.ca_file))  # noqa: PTH111
    return name, profile


def _read(path: Path) -> _File:
    try:
        content = tomllib.loads(files.read_text(path, "the profiles"))
        if content.get("format", FORMAT) != FORMAT:
            raise InvalidValue(f"{path} is not of format {FORMAT}, which this release reads")
        return msgspec.convert(content, _File)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise InvalidValue(f"{path} is not a file of profiles: {error}") from None
