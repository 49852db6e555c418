"""Where the sites are and who the user is: from a file of profiles, or from the environment."""

import json
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import click
import msgspec

from partialgc.cli.options import chosen
from partialgc.client import Client, files
from partialgc.client.members.texts import Credentials
from partialgc.errors import Error, InvalidValue
from partialgc.operator import Operator
from partialgc.user_files import write_private

FORMAT = 1


class Profile(msgspec.Struct, forbid_unknown_fields=True):
    """An operator needs only one site. A guest has `credentials` in place of URLs and tokens."""

    generator_url: str = ""
    generator_token: str = ""
    cloud_url: str = ""
    cloud_token: str = ""
    ca_file: str = ""
    credentials: str = ""

    def __repr__(self) -> str:
        return f"<Profile for {self.generator_url}>"


class _File(msgspec.Struct, forbid_unknown_fields=True):
    format: int = FORMAT
    default: str = ""
    profiles: dict[str, Profile] = {}


class GuestProfile:
    """Adds a guest's profile to the file by editing its text, so that the user's comments stay."""

    def __init__(self, name: str, ca_file: Path | None) -> None:
        self.name, self.path = name, _path()
        self._added = ""
        known = _parse(self._text(), self.path).profiles.get(name)
        if known and not known.credentials:
            raise self.name_taken()
        self.credentials = Credentials.from_text(known.credentials) if known else None
        self.ca_file = str(ca_file or "") or (known and _ca_file(known, self.path)) or None

    def name_taken(self) -> Error:
        remedy = "name a new one with --profile"
        return Error(f"{self.path} has another profile {self.name!r}; {remedy}")

    def store(self, new: Credentials) -> None:
        with _locked(self.path):
            text = self._text()
            if self.credentials:
                text = text.replace(self.credentials.to_text(), new.to_text())
                self._added = self._added.replace(self.credentials.to_text(), new.to_text())
            else:
                text = self._with_profile(text, new)
            stored = _parse(text, self.path).profiles.get(self.name)
            if stored is None or stored.credentials != new.to_text():
                raise Error(f"the profile {self.name!r} in {self.path} has changed meanwhile")
            write_private(self.path, text.encode(), "the profiles")
        self.credentials = new

    def roll_back(self) -> None:
        """Remove the profile that `store` added, unless a site has admitted the guest."""
        if self._added and self.credentials and not self.credentials.admitted:
            with _locked(self.path):
                text = self._text().replace(self._added, "")
                write_private(self.path, text.encode(), "the profiles")

    def _with_profile(self, text: str, new: Credentials) -> str:
        file = _parse(text, self.path)
        if self.name in file.profiles:
            raise self.name_taken()
        if len(file.profiles) == 1 and not file.default:  # The only profile stays the default.
            text = f"default = {_quoted(next(iter(file.profiles)))}\n{text}"
        profile = Profile(ca_file=self.ca_file or "", credentials=new.to_text())
        self._added = "\n".join([*_section(self.name, profile), ""])
        return (text or f"format = {FORMAT}").rstrip("\n") + "\n" + self._added

    def _text(self) -> str:
        return files.read_text(self.path, "the profiles") if os.path.lexists(self.path) else ""


def client() -> Client:
    it = _current(lambda it: _site_keys("generator") + _site_keys("cloud"))
    generator, cloud = (it.generator_url, it.generator_token), (it.cloud_url, it.cloud_token)
    made = Client(*generator, *cloud, ca_file=it.ca_file or None)
    return click.get_current_context().with_resource(made)


def operator() -> Operator:
    def own_site(it: Profile) -> list[str]:
        is_clouds = it.cloud_url and not (it.generator_url or it.generator_token)
        return _site_keys(chosen("site") or ("cloud" if is_clouds else "generator"))

    it = _current(own_site)
    url, token = (getattr(it, key) for key in own_site(it))
    made = Operator(url, token, ca_file=it.ca_file or None)
    return click.get_current_context().with_resource(made)


def credentials() -> str:
    """Return the current profile's credentials, which only a guest has."""
    return _current(lambda it: _site_keys("generator")).credentials


def write(path: Path, profiles: Mapping[str, Profile]) -> None:
    """The first profile is the default."""
    lines = [f"format = {FORMAT}", f"default = {_quoted(next(iter(profiles)))}"]
    for name, profile in profiles.items():
        lines += _section(name, profile)
    write_private(path, "\n".join([*lines, ""]).encode(), "the profiles")


def _section(name: str, profile: Profile) -> list[str]:
    pairs = msgspec.structs.asdict(profile).items()
    return ["", f"[profiles.{_quoted(name)}]", *(f"{k} = {_quoted(v)}" for k, v in pairs if v)]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # TOML forbids DEL.


def _site_keys(role: str) -> list[str]:
    return [f"{role}_url", f"{role}_token"]


def _current(needed: Callable[[Profile], list[str]]) -> Profile:
    """Take all of a profile from the environment or the file, so no token goes to a wrong URL."""
    variables = {key: f"PARTIALGC_{key.upper()}" for key in Profile.__struct_fields__}
    found = Profile(**{key: os.environ.get(variable, "") for key, variable in variables.items()})
    name = chosen("profile") or os.environ.get("PARTIALGC_PROFILE")
    is_given = found.credentials or any(getattr(found, key) for key in needed(found))
    if is_given and not (name or chosen("profiles")):
        what, profile = "the environment's profile", found
    else:
        name, profile = _from_file(name)
        what, variables = f"the profile {name!r}", {}
    _unpack_credentials(profile, what)
    if missing := [variables.get(key, key) for key in needed(profile) if not getattr(profile, key)]:
        raise Error(f"{what} lacks {', '.join(missing)}")
    return profile


def _unpack_credentials(it: Profile, what: str) -> None:
    if not it.credentials:
        return
    if it.generator_url or it.generator_token or it.cloud_url or it.cloud_token:
        raise InvalidValue(f"{what} has both a guest's credentials and a site's URL or token")
    guest = Credentials.of_a_member(it.credentials)
    it.generator_url, it.cloud_url = guest.urls
    it.generator_token, it.cloud_token = guest.tokens


def _path() -> Path:
    return Path(_given_path() or Path(click.get_app_dir("partialgc"), "profiles.toml"))


def _given_path() -> str | None:
    return chosen("profiles") or os.environ.get("PARTIALGC_PROFILES")


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Two guests may join at once. Lock the folder, since each write replaces the file."""
    folder = path.resolve().parent
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if os.name != "posix":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _from_file(name: str | None) -> tuple[str, Profile]:
    path = _path()
    if not _given_path() and not os.access(path, os.F_OK):
        raise Error(
            f"there is no profile: set PARTIALGC_PROFILES as `partialgc up` says, or write {path}"
        )
    file = read(path)
    known = ", ".join(file.profiles) or "none"
    name = name or file.default or (known if len(file.profiles) == 1 else "")
    if not name:
        raise Error(f"choose a profile with --profile; {path} has: {known}")
    if name not in file.profiles:
        raise Error(f"{path} has no profile {name!r}; it has: {known}")
    profile = file.profiles[name]
    profile.ca_file = _ca_file(profile, path)
    return name, profile


def _ca_file(profile: Profile, path: Path) -> str:
    name = os.path.expanduser(profile.ca_file)  # noqa: PTH111
    return name and str(path.parent / name)


def read(path: Path) -> _File:
    return _parse(files.read_text(path, "the profiles"), path)


def _parse(text: str, path: Path) -> _File:
    try:
        content = tomllib.loads(text)
        if content.get("format", FORMAT) != FORMAT:
            raise InvalidValue(f"{path} is not of format {FORMAT}, which this release reads")
        return msgspec.convert(content, _File)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise InvalidValue(f"{path} is not a file of profiles: {error}") from None
