"""Each call between the sites is signed, and so is its reply."""

import msgspec
import pytest

from computations.peer import client
from computations.peer.messages import Empty
from tests.mutations.marks import attack, without
from tests.support.cheats import as_cloud


@attack("A forged or replayed reply", "its signature, over the request's", "ignored")
@without("reply-signed")
def test_a_reply_must_be_signed_for_this_very_request(world):
    replies = []
    world.on_call = lambda verb, deliver: replies.append(deliver()) or replies[0]
    assert as_cloud(world, "ping", Empty(), Empty) == Empty()
    world.tick(1)
    with pytest.raises(client.PeerUnavailable, match="signature"):
        as_cloud(world, "ping", Empty(), Empty)


@attack("A forged, redirected or old peer request", "its signature and time", "refused")
@without("request-recent")
@without("request-signed")
@pytest.mark.parametrize("flaw", ["another key", "another recipient", "an old clock"])
def test_a_request_must_be_the_peers_for_this_site_and_recent(world, flaw):
    conf = world.cloud.conf
    if flaw == "another key":
        conf.signing_key = world.generator.conf.signing_key
    elif flaw == "another recipient":
        conf.peer = msgspec.structs.replace(conf.peer, certificate=conf.own.certificate)
    else:
        earlier = conf.after(-301)
        conf.now = lambda: earlier
    with pytest.raises(client.PeerUnavailable, match="403"):
        as_cloud(world, "ping", Empty(), Empty)
