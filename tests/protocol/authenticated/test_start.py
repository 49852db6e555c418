"""Cheats in the greeting and in the set-up."""

import dataclasses

import numpy as np
import pytest

from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import NONCE, Server
from partialgc_protocol.authenticated.stored import SEEDS, Keys
from partialgc_protocol.crypto import base_ot, bits
from partialgc_protocol.crypto.base_ot import POINT
from partialgc_protocol.crypto.primitives import DIGEST, KAPPA
from partialgc_protocol.errors import Failed, OutOfStep, Rejected
from tests.mutations.marks import attack, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, assert_stopped
from tests.protocol.conftest import by_id
from tests.protocol.harness import ROLES
from tests.protocol.tampering import START, flip, other, overwrite, record_calls

IDENTITY = (1).to_bytes(POINT, "little")


def keys_of(session, role):
    return Keys.from_bytes(getattr(session, role).tentative.keys)


def by_seed(data):
    """Indexes the data by the group's OT, if it has four, then by x, and then by group."""
    return np.frombuffer(data, np.uint8).reshape(-1, 16, 32, DIGEST)


@attack("Another link version, header, state or load", "the greeting", "rejected or failed")
@without(
    "hello-checked", put="channel.receive(Kind.HELLO, greeting.HELLO.size)", case="cloud-state"
)
@without("group-header", put="False", case="cloud-header")
@without("group-loads", put="False", case="cloud-loads")
@by_id(
    "kind, byte, error, words",
    protocol=(Kind.HELLO, 0, Rejected, "of the engine's link"),
    header=(Kind.SESSIONS, 16, Rejected, "different headers"),
    state=(Kind.HELLO, 36, OutOfStep, "versions of the state"),
    loads=(Kind.SESSIONS, 48, Failed, "versions of a saved variable"),
)
def test_a_greeting_that_differs_ends_the_attempt_unspent(tally, cheat, kind, byte, error, words):
    victim = cheat.attempt(tally.session("add"), {kind: flip(byte)})
    assert_stopped(victim, error, (words, Kind.NONCE))
    assert "spend" not in victim.log


def test_a_server_never_falls_back_to_the_first_link(tally, cheat):
    victim = cheat.attempt(tally.session("add"), {Kind.HELLO: overwrite(0, bytes([1, 0, 0, 0]))})
    assert_stopped(victim, Rejected, ("of the engine's link", Kind.NONCE))


@attack("An impossible count of lost attempts", "at most 2^32", "rejected")
@without("lost-attempts-cap", case="cloud-4294967297")
@pytest.mark.parametrize("claim", [2**32 + 1, 2**64 - 1])
def test_a_claim_of_too_many_lost_attempts_is_rejected(tally, cheat, claim):
    hook = overwrite(NONCE.size - 8, claim.to_bytes(8, "little"))
    victim = cheat.attempt(tally.session("add"), {Kind.NONCE: hook})
    assert_stopped(victim, Rejected, ("lost attempts", Kind.NONCE))


@attack("The largest count of lost attempts allowed", "larger buckets", "succeeds")
def test_the_greatest_claim_of_lost_attempts_is_served(tally, cheat):
    session = tally.session("add", x=1).change(cheat.role, lost_attempts=2**32)
    assert session.attempt().commit() == (START + 1, START + 1)


@attack("A second set-up", "the state's version", "failed")
def test_a_server_that_asks_for_a_second_set_up_gets_none(tally, cheat):
    victim = cheat.attempt(tally.session("put").change(cheat.role, version=0))
    assert_stopped(victim, OutOfStep, ("versions of the state", Kind.NONCE))


@attack("A second set-up, claiming the right version", "each server goes by its own", "rejected")
@without("one-set-up", put="computation.version <= 1", case="cloud")
def test_a_second_set_up_behind_the_right_version_is_rejected(tally, cheat):
    def set_up_again(take_keys, server, computation):
        take_keys(server, dataclasses.replace(computation, version=0))

    cheat.deviate(Server, "take_keys", set_up_again)
    victim = cheat.attempt(tally.session("put"))
    assert_stopped(victim, Rejected, ("wrong kind", Kind.CORRECTIONS))
    assert Kind.BASE_OT not in victim.sent


@attack("A point outside the group", "each point is validated", "aborted")
@without("valid-points", case="cloud-pair")
@pytest.mark.parametrize("point", [0, KAPPA], ids=["offer", "pair"])
def test_a_base_ot_point_outside_the_group_aborts_before_any_seed_leaves(fresh, cheat, point):
    victim = cheat.attempt(fresh.session("put"), {Kind.BASE_OT: overwrite(POINT * point, IDENTITY)})
    assert_aborted(victim, ("not in the group", Kind.BASE_OT))


def spoil_hashes(body):
    """It spoils two in a group, since the victim cannot check the seed that it lacks."""
    by_seed(body)[0, :2, 31, -1] ^= 1


def spoil_one_ot(body):
    """Each seed but one is still right under another OT of the group."""
    by_seed(body)[4, :, 31, -1] ^= 1


@attack("Different seeds under different OTs", "each one's hash", "aborted")
@without("seed-hashes", case="cloud-spoil_hashes")
@without(
    "seed-hashes",
    "readable *",
    "(np.arange(4) < 3)[:, None, None, None] * {}",
    case="generator-spoil_one_ot",
)
@pytest.mark.parametrize("hook", [spoil_hashes, spoil_one_ot])
def test_a_seed_that_does_not_match_its_hash_aborts(fresh, cheat, hook):
    assert_aborted(cheat.attempt(fresh.session("put"), {Kind.SEEDS: hook}), cheating.SEEDS)


@attack("Getting all 16 seeds of a group", "the OTs' choices")
def test_a_server_gets_every_seed_but_the_one_that_its_offset_names(first_session, role):
    own, peers = keys_of(first_session, role), keys_of(first_session, other(role))
    d = 2 ** np.arange(4) @ bits.unpack(own.delta, KAPPA).reshape(4, 32)
    expected = by_seed(peers.own_seeds)[0, np.arange(16)[:, None] ^ d, np.arange(32)]
    expected[0] = 0
    assert own.peer_seeds == expected.tobytes()
    assert own.delta[0] & 1 == (role == "generator")


@attack("XORing two encrypted seeds", "no two share a stream")
@without("set-up-streams", "GROUP_SEEDS * DIGEST)", "DIGEST) * GROUP_SEEDS")
def test_each_ciphertext_of_the_set_up_has_a_stream_of_its_own(first_session):
    streams = set()
    for role in ROLES:
        sealed = by_seed(getattr(first_session, role).sent[Kind.SEEDS])[1:]
        pads = sealed ^ by_seed(keys_of(first_session, role).own_seeds)
        streams |= set(map(bytes, pads.reshape(-1, DIGEST)))
    assert len(streams) == 2 * 4 * SEEDS


@attack("Using one set-up, or one direction, against another", "new secrets; the role in each OT")
@without("random-offset", put="bits.zeros(KAPPA) ^ 1")
@without("random-seeds", put="_array(bytes(32 * SEEDS))")
@without("set-up-sender", put="{}; own = peer = Sender('cloud', own.nonces)")
def test_a_set_up_draws_everything_anew_and_keeps_its_directions_apart(
    fresh, first_session, monkeypatch
):
    names = [
        record_calls(monkeypatch, role, base_ot, "Sender", lambda name, _: name) for role in ROLES
    ]
    sessions = first_session, fresh.session("put").attempt()
    keys = [keys_of(session, role) for session in sessions for role in ROLES]
    assert len({it.delta[1:] for it in keys}) == len({it.own_seeds for it in keys}) == 4
    assert names[0] != names[1]
