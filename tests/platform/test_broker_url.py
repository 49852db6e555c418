"""Celery and the site's own client read the same from PARTIALGC_BROKER_URL."""

from contextlib import closing

import kombu
import pytest
import redis

from computations.site.broker import Broker
from computations.site.keys import Misconfigured
from partialgc.local import machine
from partialgc_site import broker_url
from tests.support.services import Services, free_port

PASSWORD = "se;cret"


@pytest.fixture
def read(monkeypatch, tmp_path):
    def read(url):
        monkeypatch.setenv("PARTIALGC_BROKER_URL", url)
        return broker_url.from_environment(tmp_path)

    return read


@pytest.fixture(scope="module")
def addresses(tmp_path_factory):
    port, socket = free_port(), tmp_path_factory.mktemp("redis") / "s"
    with Services() as services:
        options = "--port", port, "--unixsocket", socket, "--requirepass", PASSWORD
        services.redis(machine.redis_server(), port, *options)
        yield {"tcp": f":{PASSWORD}@{machine.LOOPBACK}:{port}", "socket": f":{PASSWORD}@{socket}"}


@pytest.mark.parametrize(
    ("url", "database"),
    [
        ("redis://{tcp}", 0),
        ("redis://{tcp}/3", 3),
        ("redis://{tcp}?db=3", 3),
        ("redis://{tcp}/3/?virtual_host=3", 3),
        ("redis+socket://{socket}", 0),
        ("redis+socket://{socket}?db=3", 3),
        ("redis+socket://{socket}?virtual_host=3&client_name=site", 3),
    ],
)
def test_both_clients_reach_the_one_database(read, addresses, url, database):
    url = read(url.format(**addresses))
    with kombu.Connection(url) as celerys, closing(Broker(url).redis) as own:
        clients = celerys.channel().client, own
        assert [it.client_info()["db"] for it in clients] == [database] * 2


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("/0?socket_timeout=5", "option 'socket_timeout'"),
        ("/0?heartbeat=5", "option 'heartbeat'"),
        ("/0?ssl_cert_reqs=required", "option 'ssl_cert_reqs'; with redis://"),
        ("/0?password=hunter2", "option 'password'"),
        ("/1?db=2", "one database"),
        ("/hunter2", "one database"),
        (":hunter2/0", "must be like"),
    ],
)
def test_what_only_one_client_would_take_is_refused_by_name(read, rest, cause):
    with pytest.raises(Misconfigured, match=cause) as refusal:
        read(f"redis://:hunter2@localhost{rest}")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(("word", "checks"), [("0", False), ("No", False), ("yes", True)])
def test_both_clients_agree_on_whether_to_check_the_host_name(read, word, checks):
    url = read(f"rediss://localhost?ssl_check_hostname={word}")
    own = redis.Redis.from_url(url).get_connection_kwargs()
    assert own["ssl_check_hostname"] is kombu.Connection(url).ssl["ssl_check_hostname"] is checks
