"""`local_sites`: a generator and a cloud under one folder, and their users."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from partialgc.local.credentials import CredentialsFile
from partialgc.local.site import ADMIN, LocalSite, start_together, stop_together
from partialgc.local.wire import Wire, relay
from partialgc_protocol.errors import Error, InvalidValue

if TYPE_CHECKING:
    from partialgc.client import Client
    from partialgc.operator import Operator

OPERATOR = "site-operator"

_NEVER_SHARED = ("DATABASE_URL", "PARTIALGC_BROKER_URL", "PARTIALGC_DATA", "PARTIALGC_KEYS")
_DIRECT = Wire()


class LocalSites:
    """What `local_sites` gives. Its clients and operators are closed with it."""

    def __init__(
        self, generator: LocalSite, cloud: LocalSite, closing: ExitStack, wire: Wire = _DIRECT
    ) -> None:
        self.generator = generator
        self.cloud = cloud
        self.wire = wire
        """The network between the sites. As text, it is like "20 ms, 1 Gbit/s" or "loopback"."""
        self._closing = closing

    @property
    def generator_url(self) -> str:
        return self.generator.url

    @property
    def cloud_url(self) -> str:
        return self.cloud.url

    def tokens(self, name: str) -> tuple[str, str]:
        """A user's tokens, the generator's and the cloud's. A new name makes a new user."""
        if not isinstance(name, str):
            raise InvalidValue(f"a user's name is a str, not {type(name).__name__}")
        if name in (OPERATOR, ADMIN):
            raise InvalidValue(f"the name {name!r} is kept for the sites' own staff")
        return self.generator._token(name), self.cloud._token(name)

    def operator_tokens(self) -> tuple[str, str]:
        """The tokens of the generator's operator and of the cloud's."""
        return (
            self.generator._token(OPERATOR, operator=True),
            self.cloud._token(OPERATOR, operator=True),
        )

    def client(self, name: str) -> "Client":
        from partialgc.client import Client

        generator_token, cloud_token = self.tokens(name)
        client = Client(self.generator_url, generator_token, self.cloud_url, cloud_token)
        return self._closing.enter_context(client)

    def operator(self, role: str = "generator") -> "Operator":
        """The operator of the "generator" or of the "cloud"."""
        from partialgc.operator import Operator

        if role not in ("generator", "cloud"):
            raise InvalidValue(f"a site is 'generator' or 'cloud', not {role!r}")
        site = self.cloud if role == "cloud" else self.generator
        return self._closing.enter_context(Operator(site.url, site._token(OPERATOR, operator=True)))


@contextmanager
def local_sites(
    path: str | os.PathLike[str],
    *,
    workers: int = 1,
    slots: int = 2,
    generator_environment: Mapping[str, str] | None = None,
    cloud_environment: Mapping[str, str] | None = None,
    round_trip: float | None = None,
    bits_per_second: float | None = None,
) -> Iterator[LocalSites]:
    """Run a generator in `path`/generator and a cloud in `path`/cloud, until the block ends.

    Each site has `workers` Celery workers that serve `slots` sessions at a time. Of this
    process's environment a site sees only the limits and the kernel's and the log's settings;
    give it any other setting through its own `*_environment`.

    `round_trip`, in seconds, delays all that passes between the two sites, and `bits_per_second`
    limits each direction. Clients reach both sites at full speed.

    Whoever can read both folders can read the state: this is for trials, not for secrets.
    """
    if os.name != "posix":
        raise Error("local sites need Linux or macOS; on Windows, use WSL")
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InvalidValue(f"local sites need the path of a folder, not {path!r}")
    for name, count in (("workers", workers), ("slots", slots)):
        if type(count) is not int or count < 1:
            raise InvalidValue(f"{name} must be a whole number from 1 up, not {count!r}")
    wire = Wire(0 if round_trip is None else round_trip, bits_per_second)
    extras = {"generator": _checked(generator_environment), "cloud": _checked(cloud_environment)}
    for name in _NEVER_SHARED:
        if (value := extras["cloud"].get(name)) and value == extras["generator"].get(name):
            raise InvalidValue(f"the two sites must not share a {name}")
    with ExitStack() as closing:
        try:
            folder = Path(path).expanduser().resolve()
            closing.enter_context(_locked(folder))
            credentials = CredentialsFile(folder / "users.json")
            if wire.is_slow:
                for role, relay_path in closing.enter_context(relay(wire)).items():
                    extras[role] = {**extras[role], "PARTIALGC_LOCAL_WIRE": relay_path}
            generator, cloud = (
                LocalSite(role, folder / role, credentials, extra, workers, slots)
                for role, extra in extras.items()
            )
            closing.callback(stop_together, [generator, cloud])
            start_together(generator, cloud)
        except (OSError, ValueError) as error:
            raise Error(f"cannot start local sites in {os.fspath(path)}: {error}") from None
        yield LocalSites(generator, cloud, closing, wire)


def _checked(environment: Mapping[str, str] | None) -> Mapping[str, str]:
    for name, value in (environment or {}).items():
        if not (isinstance(name, str) and isinstance(value, str)):
            raise InvalidValue(f"a site's environment maps str to str, and {name!r} does not")
    return environment or {}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The kernel drops the lock with its holder, so a crash leaves none behind."""
    import fcntl  # Windows has none, and its users still import the client.

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Error(f"{folder} is in use by other local sites; stop those first") from None
        try:
            yield
        finally:
            fcntl.flock(lock, fcntl.LOCK_UN)
