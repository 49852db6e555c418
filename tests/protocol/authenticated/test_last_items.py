"""Each check reaches the last item of the last batch's last piece, and a group's last session."""

import numpy as np
import pytest
from msgspec.structs import replace

from partialgc_protocol.authenticated.garbling import batches, gates
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.sessions.greeting import ENTRY
from partialgc_protocol.authenticated.stored import SavedWires
from partialgc_protocol.authenticated.triples import buckets
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.errors import Failed, Rejected
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from partialgc_protocol.kernel.checked_shares import GROUPS
from tests.mutations.marks import attack, shortened, without
from tests.protocol import programs
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, assert_stopped, fates
from tests.protocol.conftest import by_id
from tests.protocol.harness import Group
from tests.protocol.programs import chain, several
from tests.protocol.tampering import deviate, flip, flip_bits, flipped, spoil_half

ANDS, LAST_BATCH = 300, 2
SIZE = buckets.size_for(ANDS, 0)


@pytest.fixture
def in_pieces(tally, monkeypatch):
    """A session of three batches, in each of which every long step has at least three pieces."""
    monkeypatch.setattr(batches, "MAX_ANDS", ANDS)
    cheating.in_small_pieces(monkeypatch, 16, SIZE.triples // 3, 128)
    return chain(tally, (LAST_BATCH + 1) * ANDS).session("chain")


def spoil_last_block(body):
    """It spoils every second group, since the victim's offset may hide the error in any one."""
    np.frombuffer(body, np.uint8).reshape(-1, GROUPS, BLOCK)[-1, 1::2, -1] ^= 0x80


LAST_ITEMS = {
    "columns": (Kind.CORRECTIONS, spoil_last_block, cheating.COLUMNS),
    "triple": (Kind.TRIPLE_CORRECTIONS, flip_bits(SIZE.triples - 1), cheating.TRIPLES),
    "d": (Kind.MASK_DIFFERENCES, flip_bits(SIZE.layers * ANDS - 1), cheating.DIFFERENCES),
    "e": (Kind.MASK_DIFFERENCES, flip_bits((SIZE.layers + 1) * ANDS - 1), cheating.DIFFERENCES),
}


@attack("A wrong last column block, triple or difference", "every piece is hashed", "aborted")
@without(
    "padding-weight",
    put="{} * (np.arange(blocks) < max(1, (blocks - 1) // PIECE_BLOCKS) * PIECE_BLOCKS)[:, "
    "None, None]",
    case="cloud-columns",
)
@shortened("each-triple", case="cloud-triple")
@shortened("each-bucket", "list(pieces(len(ands.gamma), PIECE_BUCKETS))", case="cloud-e")
@without("digest-compared", put="self.batch > 1 or {}", case="generator-d")
@pytest.mark.parametrize("item", LAST_ITEMS)
def test_a_wrong_last_item_of_a_steps_last_piece_aborts(in_pieces, cheat, item):
    kind, hook, check = LAST_ITEMS[item]
    cheat.assert_caught(in_pieces, kind, hook, check, LAST_BATCH)


@attack("A false last masked value", "every label is hashed", "aborted")
@without("digest-body", "raw(data)", "raw(data[:max(1, len(data) - 1)])")
@cheating.by_cloud
def test_a_false_last_masked_value_aborts(in_pieces, cheat):
    hook = flip_bits(ANDS - 1)
    cheat.assert_caught(in_pieces, Kind.MASKED_VALUES, hook, cheating.MASKED_VALUES, LAST_BATCH)


@attack("A NAND in place of the last AND", "the gate check covers every AND", "aborted")
@without("digest-body", "raw(data)", "raw(data[:max(1, len(data) - 1)])")
@cheating.by_generator
def test_a_nand_in_place_of_the_last_and_aborts(in_pieces, cheat):
    def invert(garble, server, masks, sigmas):
        masks.ands.gamma.bits[-1] ^= server.own.batch == LAST_BATCH
        return garble(server, masks, sigmas)

    cheat.deviate(gates, "garble", invert)
    assert_aborted(cheat.attempt(in_pieces), cheating.GATES, LAST_BATCH)


@attack("A changed last bit of a group's last load", "the proof covers every load", "aborted")
@without("digest-body", "raw(data)", "raw(data[:max(1, len(data) - 1)])", case="generator")
@without("each-load", put="({})[:sum(map(len, packs[:-1] or packs))]", case="cloud")
def test_a_changed_last_bit_of_the_last_variable_of_the_last_session_aborts(tally, cheat):
    computation = several(AUTHENTICATED).with_keys_of(tally)
    computation.run("put")
    session = computation.session("keep")
    wires = SavedWires.from_bytes(session.jobs[cheat.role].saved["last"].data)
    changed = replace(wires, bits=flipped(wires.bits, -1, 7)).to_bytes()
    session.change_wires(cheat.role, "last", changed)
    assert_aborted(cheat.attempt(Group(computation.session("put"), session)), cheating.LOADS)


@attack("A wrong last seed in the set-up", "every readable seed is hashed", "aborted")
@without("seed-hashes", "readable * (_hashes(opened, peer) ^ hashes)", "({})[:, :-1]")
@cheating.by_cloud
def test_a_last_seed_that_does_not_match_its_hash_aborts(fresh, cheat, monkeypatch):
    """With an offset of zeros, the victim lacks only the first seed of the last group."""
    deviate(monkeypatch, cheat.victim, primitives, "random_bits", lambda _, n: bits.zeros(n))
    assert_aborted(cheat.attempt(fresh.session("put"), {Kind.SEEDS: flip(-1)}), cheating.SEEDS)


@pytest.fixture
def nine(tally):
    """The last one's refusal is in the second byte."""
    return Group(*(tally.session("put") for _ in range(9)))


def assert_last_ends_alone(group, error):
    assert group.attempt().ends == (None, None)
    for end in group.generator, group.cloud:
        assert fates(end, group) == {len(group.sessions) - 1: error}


@attack("A bad audit in a group's ninth session", "each audit is checked", "rejected alone")
@without(
    "audit-seed",
    put="self._refusal_bits and session is self._sessions[-1] or {}",
    case="cloud-seed",
)
@shortened("each-audit-value", case="cloud-value")
@shortened("each-verdict", case="generator-value")
@by_id("byte", seed=cheating.SEED_IN_HALF, value=cheating.VALUE_IN_HALF)
def test_a_bad_audit_of_the_last_session_rejects_it(nine, role, byte):
    spoil_half(nine.sessions[-1], role, byte + BLOCK - 1)
    assert_last_ends_alone(nine, Rejected)
    refuser = getattr(nine, cheating.other(role) if byte == cheating.SEED_IN_HALF else role)
    assert "evaluator" in str(*refuser.dropped.values())


@attack("A false showing of the last session's audit", "each showing is verified", "aborted")
@shortened("each-fold-verified", case="cloud")
def test_a_false_showing_for_the_last_session_aborts(nine, cheat):
    """Two bytes of refusals end the answer."""
    assert_aborted(cheat.attempt(nine, {Kind.ANSWER: flip(-3)}), cheating.SHOWN_AUDIT)


@attack("A last session with two headers", "each session is compared", "rejected alone")
@shortened("each-greeting")
def test_a_last_session_that_differs_at_the_two_servers_ends(nine):
    last = nine.sessions[-1]
    last.change("cloud", header=replace(last.jobs["cloud"].header, evaluator="another"))
    assert_last_ends_alone(nine, Rejected)


@attack("A false time that only the last session reads", "each is checked", "fails alone")
@shortened("each-time")
def test_a_refused_time_fails_the_last_session(tally):
    lottery = programs.lottery(AUTHENTICATED).with_keys_of(tally)
    names = "draw", "draw", "clock"
    group = Group(*(lottery.session(name).change("cloud", clock=1000) for name in names))
    assert_last_ends_alone(group, Failed)


@attack("The last two sessions listed in another order", "the whole lists are compared", "rejected")
@without("group-order", " != common", "[:1] != common[:1]", case="cloud")
def test_a_list_whose_last_two_sessions_change_places_is_rejected(nine, cheat):
    def swap(body):
        size = ENTRY.size
        body[-2 * size :] = body[-size:] + body[-2 * size : -size]

    victim = cheat.attempt(nine, {Kind.SESSIONS: swap})
    assert_stopped(victim, Rejected, ("another order", Kind.NONCE))
