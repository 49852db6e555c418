"""The one place where the code learns which site it is: role, keys, clock, storage and limits."""

import os
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from functools import cache, cached_property
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.conf import settings
from django.core.files.storage import Storage, storages
from django.utils import timezone

from computations.site import dialling, keys
from computations.site.broker import Broker
from computations.site.keys import Misconfigured, Pairing, Role
from computations.site.sealing import Sealer
from partialgc_http.hosts import to_ascii


@dataclass(frozen=True)
class Limits:
    """Each limit is set by a variable: PARTIALGC_ and the limit's name in capitals."""

    max_request_bytes: int = 4 << 20
    max_bundle_bytes: int = 128 << 20
    max_state_labels: int = 1 << 25
    """On cut and choose, this bounds the state's bits times the circuits. A label is 16 bytes."""
    max_live_labels: int = 1 << 26
    """This bounds the labels that one attempt holds in memory."""
    max_row_bytes: int = 32 << 20
    max_table_bytes: int = 16 << 30
    """This bounds all of one computation's rows together."""
    max_waiting_sessions: int = 100
    max_queued_inputs: int = 10_000
    max_requests_per_minute: int = 30_000
    max_long_polls: int = 2000
    """This is for each web process. A long poll holds a thread, but no permit or connection."""
    max_wait_seconds: int = 30
    lease_seconds: int = 12
    dial_seconds: int = 10
    link_seconds: int = 30
    peer_seconds: int = 10
    sweep_seconds: int = 2
    session_seconds: int = 24 * 3600
    run_seconds: int = 3600
    orphan_seconds: int = 3600
    min_free_bytes: int = 64 << 20
    """With less room on its disk, the site is not ready."""
    link_idle_seconds: int = 600
    max_group_sessions: int = 256
    max_group_ands: int = 3 << 18
    max_queued_sessions: int = 10_000
    """This bounds the sessions that wait on one computation, at the cloud."""

    # With None, there is no limit.
    keep_sessions_seconds: int | None = None
    keep_bundles_seconds: int | None = None
    max_computations_per_user: int | None = None
    max_bundle_bytes_per_user: int | None = None
    max_guests_per_user: int | None = None

    @classmethod
    def from_environment(cls) -> "Limits":
        found = {}
        for limit in fields(cls):
            name = f"PARTIALGC_{limit.name.upper()}"
            if text := os.environ.get(name):
                if not text.isdecimal() or int(text) < 1:
                    raise Misconfigured(f"{name} must be a whole number from 1 up")
                found[limit.name] = int(text)
        return cls(**found)


@dataclass
class Site:
    keys_folder: Path
    storage: Storage
    broker: Broker
    limits: Limits = field(default_factory=Limits)
    link_host: str = ""
    """The name by which the generator reaches this worker; by default the first link host."""
    link_bind: str = ""
    """The address that this worker listens on; by default `link_host`."""
    link_ports: range = range(1)
    """Port 0 is any free port."""
    peer_ca: str = ""
    dialler: dialling.Dialler = dialling.DIRECT

    @cached_property
    def own(self) -> Pairing:
        return keys.read_pairing(self.keys_folder / keys.OWN_PAIRING)

    @cached_property
    def peer(self) -> Pairing:
        return keys.read_pairing(self.keys_folder / keys.PEER_PAIRING)

    @cached_property
    def signing_key(self) -> Ed25519PrivateKey:
        return keys.read_signing_key(self.keys_folder)

    @cached_property
    def sealer(self) -> Sealer:
        return Sealer(self.keys_folder)

    @property
    def role(self) -> Role:
        return self.own.role

    @property
    def is_cloud(self) -> bool:
        return self.role == "cloud"

    def now(self) -> datetime:
        return timezone.now()

    def after(self, seconds: float) -> datetime:
        return self.now() + timedelta(seconds=seconds)


def site() -> Site:
    return _current()


@cache
def _current() -> Site:
    return Site(
        keys_folder=settings.KEYS,
        storage=storages["default"],
        broker=Broker(settings.CELERY_BROKER_URL),
        limits=Limits.from_environment(),
        link_host=_host("PARTIALGC_LINK_HOST"),
        link_bind=_host("PARTIALGC_LINK_BIND"),
        link_ports=_ports(os.environ.get("PARTIALGC_LINK_PORTS") or "7400-7431"),
        peer_ca=os.environ.get("PARTIALGC_PEER_CA", ""),
    )


def _host(variable: str) -> str:
    try:
        return to_ascii(os.environ.get(variable, ""))
    except ValueError:
        raise Misconfigured(f"{variable} must be a host name or an IP address") from None


def _ports(text: str) -> range:
    first, _, last = text.partition("-")
    last = last or first
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) <= 65_535):
        raise Misconfigured("PARTIALGC_LINK_PORTS must be a port or a range such as 7400-7431")
    return range(int(first), int(last) + 1)
