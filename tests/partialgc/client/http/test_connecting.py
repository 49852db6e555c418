"""Where a client will send its tokens."""

import httpx
import pytest

from partialgc import Client, Error, InvalidValue, Refused, Unreachable, Untrusted
from partialgc.client.http import blocking
from tests.partialgc.client.support import Relay, self_signed


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://generator.invalid", "loopback only"),
        ("http://localhost.invalid", "loopback only"),
        ("http://127.0.0.1.invalid", "loopback only"),
        ("https://user:word@generator.invalid", "must look like"),
        ("https://generator.invalid/?a=1", "must look like"),
        ("https://generator.invalid:99999", "must look like"),
        ("ftp://generator.invalid", "must look like"),
        ("pgc_a_token_in_the_wrong_place", "must look like"),
        (None, "must look like"),
        ("https://CLOUD.invalid:443/", "both generator and cloud"),
    ],
)
def test_a_bad_url_is_refused_before_any_connection(url, cause):
    with pytest.raises(InvalidValue, match=cause) as caught:
        Client(url, "pgc_one", "https://cloud.invalid", "pgc_two")
    assert "pgc_" not in str(caught.value)


@pytest.mark.parametrize("token", ["", "pgc_é", "pgc_a\r\nX: y", None, "pgc_two"])
def test_a_malformed_or_shared_token_is_refused(token):
    with pytest.raises(InvalidValue, match="token"):
        Client("https://generator.invalid", token, "https://cloud.invalid", "pgc_two")


def test_a_wrong_token_is_named_and_not_repeated(sites):
    generator_token, cloud_token = sites.tokens("host")
    wrong = cloud_token[:-4] + "zzzz"
    with (
        Client(sites.generator_url, generator_token, sites.cloud_url, wrong) as client,
        pytest.raises(Refused, match=r"the cloud at .* does not accept this token") as caught,
    ):
        client.computations()
    assert wrong not in str(caught.value) + repr(client)


def test_the_sites_cannot_be_swapped_or_be_one_under_two_names(sites):
    generator_token, cloud_token = sites.tokens("host")
    with (
        Client(sites.cloud_url, cloud_token, sites.generator_url, generator_token) as swapped,
        pytest.raises(Untrusted, match="given as the generator, but it is a cloud"),
    ):
        swapped.computations()
    with (
        Relay(sites.generator_url) as alias,
        Client(sites.generator_url, generator_token, alias.url, sites.tokens("guest")[0]) as twice,
        pytest.raises(Untrusted, match="given as the cloud, but it is a generator"),
    ):
        twice.computations()


@pytest.mark.parametrize(
    ("lie", "cause"),
    [
        ({"peer": "0" * 64}, "not paired"),
        ({"fingerprint": "0" * 64}, "not paired"),
        ({"user": "guest"}, "different users"),
        ({"protocol": 2}, "speaks protocol 2"),
    ],
)
def test_the_sites_must_be_a_pair_that_knows_one_user(relayed, lie, cause):
    relayed.cloud.rewrite(lambda it: it.path == "site", lambda site: site | lie)
    with relayed.connect() as client, pytest.raises(Untrusted, match=cause):
        client.computations()


def test_a_redirect_is_not_followed(relayed):
    target = ("Location", f"{relayed.generator.url}/api/v1/site")
    relayed.cloud.answer(307, b"", target)
    with pytest.raises(Refused, match="redirect"):
        _ = relayed.tally.version
    assert relayed.generator.seen == []


def test_the_environments_proxy_is_not_used_for_loopback(sites, monkeypatch):
    generator_token, cloud_token = sites.tokens("host")
    with Relay(sites.cloud_url) as proxy:
        for name in ("HTTP_PROXY", "ALL_PROXY", "http_proxy", "all_proxy"):
            monkeypatch.setenv(name, proxy.url)
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        with Client(sites.generator_url, generator_token, sites.cloud_url, cloud_token) as client:
            assert client.user == "host"
        assert proxy.connections == []


def test_the_environments_proxy_is_used_for_other_hosts_unless_they_are_exempt(sites, monkeypatch):
    with Relay(sites.cloud_url) as proxy:
        monkeypatch.setenv("https_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "exempt.invalid")
        assert blocking.proxy_for(httpx.URL("https://cloud.exempt.invalid:8443")) is None
        with (
            Client("https://one.invalid", "pgc_one", "https://two.invalid", "pgc_two") as client,
            pytest.raises(Unreachable, match="501"),  # the relay has no CONNECT
        ):
            client.computations()


def test_a_proxy_setting_that_cannot_work_is_named(monkeypatch):
    monkeypatch.setenv("https_proxy", "gopher://proxy.invalid")
    monkeypatch.setenv("no_proxy", "")
    with pytest.raises(InvalidValue, match="proxy"):
        Client("https://generator.invalid", "pgc_one", "https://cloud.invalid", "pgc_two")


def test_https_trusts_only_the_given_ca_file(sites, tmp_path, monkeypatch):
    certificate, server = self_signed(tmp_path)
    generator_token, cloud_token = sites.tokens("host")
    with Relay(sites.cloud_url, tls=server) as cloud:
        parts = sites.generator_url, generator_token, cloud.url, cloud_token
        with Client(*parts) as client, pytest.raises(Unreachable, match="certificate verify"):
            client.computations()
        assert cloud.seen == []
        with Client(*parts, ca_file=certificate) as client:
            assert client.user == "host"
        with pytest.raises(InvalidValue, match="CA file"):
            Client(*parts, ca_file=tmp_path / "missing.pem")


def test_a_closed_client_says_so(relayed):
    relayed.client.close()
    with pytest.raises(Error, match="closed"):
        relayed.tally.run("add", amount=1)
