"""What a site says when its peer turns its calls away."""

import json

import pytest

from computations.monitoring import health
from computations.peer import client, signatures
from computations.peer.messages import Empty
from computations.site import keys
from tests.mutations.marks import attack, without
from tests.support.cheats import as_cloud
from tests.support.races import stall


@pytest.fixture
def fault(monkeypatch):
    """`fault(site)` is what its `/readyz` says of the peer."""
    monkeypatch.setattr(health, "_PROBES", {"peer": health._PROBES["peer"]})
    monkeypatch.setattr(health, "FRESH_SECONDS", -1)
    return lambda site: site.request("GET", "/readyz").data.get("peer_fault", "")


def unpair(site):
    (site.conf.keys_folder / keys.PEER_PAIRING).unlink()
    vars(site.conf).pop("peer", None)


@pytest.mark.parametrize("seconds", [400, 90])
def test_both_sites_say_how_far_their_clocks_are_apart(world, monkeypatch, fault, seconds):
    stall(monkeypatch, world.cloud, 60)
    assert list(map(fault, world.sites)) == ["", ""]
    stall(monkeypatch, world.cloud, seconds - 60)
    assert f"cloud's clock is about {seconds} seconds ahead of" in fault(world.generator)
    assert f"generator's clock is about {seconds} seconds behind" in fault(world.cloud)
    assert "unsigned" not in fault(world.cloud)


def test_a_wrong_key_and_a_missing_pairing_are_named(world, fault):
    world.cloud.conf.signing_key = world.generator.conf.signing_key
    assert "paired with a wrong or outdated key" in fault(world.cloud)
    unpair(world.generator)
    assert fault(world.cloud).endswith("it says that it has no keys or is not paired")
    assert fault(world.generator).startswith("the generator is not paired")


@attack("Forging a refusal, to show people a text", "only fixed sentences are shown", '"unsigned"')
@pytest.mark.parametrize(
    ("problem", "told"),
    [
        ({"type": "urn:partialgc:wrong-time", "time": 1, "detail": "Call us"}, "over 300 seconds"),
        ({"detail": "the request does not bear the paired site's signature"}, "outdated key"),
        (
            {"detail": "the peer API takes signed POSTs, from a clock within five minutes of ours"},
            "over 300 seconds",
        ),
        ({"type": "urn:partialgc:Call us"}, "a proxy"),
        ({"time": 1e300}, "a proxy"),
        ("Call us", "a proxy"),
    ],
)
def test_an_unsigned_refusal_is_only_a_claim_and_is_never_quoted(world, fault, problem, told):
    world.on_call = lambda verb, deliver: (403, "", json.dumps(problem).encode())
    cause = fault(world.cloud)
    assert "unsigned" in cause
    assert told in cause
    assert "Call us" not in cause


@attack("Replaying a signed refusal", "its signature names the request", '"unsigned"')
@without("refusal-signed", put="bool(countersignature)")
def test_a_signed_refusal_of_one_call_proves_nothing_about_another(world, monkeypatch):
    replies = []
    world.on_call = lambda verb, deliver: replies.append(deliver()) or replies[0]
    stall(monkeypatch, world.cloud, 400)
    with pytest.raises(client.PeerRefuses, match="about 400 seconds"):
        as_cloud(world, "ping", Empty(), Empty)
    stall(monkeypatch, world.cloud, -400)
    with pytest.raises(client.PeerRefuses, match="unsigned"):
        as_cloud(world, "ping", Empty(), Empty)


@attack("Getting a forged request's refusal signed", "a site signs only for its peer", "unsigned")
def test_a_stranger_gets_neither_a_signature_nor_the_time(world):
    headers = {signatures.TIME: "1", signatures.SIGNATURE: "AAAA"}
    answer = world.generator.request("POST", "/peer/v1/ping", b"{}", headers=headers)
    assert answer.status_code == 403
    assert signatures.SIGNATURE not in answer
    assert "time" not in answer.data
