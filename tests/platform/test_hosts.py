"""A host name outside ASCII is encoded as browsers do it, and never becomes another name."""

import os
import socket
from contextlib import closing
from pathlib import Path

import pytest

from computations.site import settings as site_settings
from computations.site.keys import Misconfigured
from partialgc import Unreachable
from partialgc.client import Client
from partialgc_http.hosts import to_ascii
from partialgc_site import broker_url, environment
from tests.mutations.marks import attack, without

TYPED, ENCODED = "Straße.example", "xn--strae-oqa.example"


def fresh_site():
    return site_settings._current.__wrapped__()


def database_hosts():
    return environment.database(None)["HOST"]


SETTINGS = [
    ("PARTIALGC_CORS_ORIGINS", "https://{}:8443", lambda: environment.cors_origins()[0]),
    ("PARTIALGC_ALLOWED_HOSTS", "{}", lambda: environment.allowed_hosts()[0]),
    ("PARTIALGC_ALLOWED_HOSTS", ".{}", lambda: environment.allowed_hosts()[0]),
    ("PARTIALGC_LINK_HOST", "{}", lambda: fresh_site().link_host),
    ("PARTIALGC_LINK_BIND", "{}", lambda: fresh_site().link_bind),
    ("PARTIALGC_BROKER_URL", "redis://a:b@{}:1/0", lambda: broker_url.from_environment(Path())),
    ("DATABASE_URL", "postgres://{}/name", lambda: f"postgres://{database_hosts()}/name"),
    ("DATABASE_URL", "postgres://a,{}/name", lambda: f"postgres://{database_hosts()}/name"),
]


@attack(
    "Owning `strasse.example`, when a setting names `straße.example`",
    "names are encoded as browsers do it",
    "the other name is never used",
    also="test_a_port_stays_with_its_host",
)
@pytest.mark.parametrize(("variable", "form", "read"), SETTINGS)
def test_a_setting_keeps_its_host_or_is_refused_by_name(monkeypatch, variable, form, read):
    monkeypatch.setenv(variable, form.format(TYPED))
    assert read() == form.format(ENCODED)
    monkeypatch.setenv(variable, form.format("-ß.example"))
    with pytest.raises(Misconfigured, match=variable):
        read()


def test_the_folder_of_a_databases_socket_is_no_host_name(monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "postgres:////run/straße/name")
    assert database_hosts() == "/run/straße"


@pytest.mark.parametrize("address", ["[::1]:80", "::1", "compose_service", ""])
def test_an_ascii_address_stays_as_it_is(address):
    assert to_ascii(address) == address


@without("host-spelling", put="host.encode('idna').decode() + colon + port")
def test_a_port_stays_with_its_host():
    assert to_ascii(f"{TYPED}:8000") == f"{ENCODED}:8000"


def test_a_client_looks_up_the_name_that_it_was_given(monkeypatch):
    asked = set()

    def look_up(host, *_):
        asked.add(host)
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    client = Client(f"https://{TYPED}:1", "one", f"https://{TYPED}:2", "other")
    with closing(client), pytest.raises(Unreachable):
        _ = client.user
    assert asked == {ENCODED}
