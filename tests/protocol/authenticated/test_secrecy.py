"""Mistakes that would give right answers and pass every check, yet give a secret away."""

import gc
import random
import sys
from pathlib import Path

import numpy as np
import pytest

from partialgc_protocol import kernel
from partialgc_protocol.authenticated import attempt, set_up
from partialgc_protocol.authenticated.garbling import batches
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.authenticated.stored import CloudClosing, Keys, SavedWires
from partialgc_protocol.authenticated.triples import authentication, buckets, leaky
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, fold_matrix, product, split
from partialgc_protocol.evaluator import halves
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import bodies
from tests.protocol.harness import ROLES, Pipe
from tests.protocol.tampering import START, record_calls
from tests.protocol.test_even_pace import trace_of


def three_attempts(tally, cheat):
    """The victim's ends in a job, its retry and the next job. The cheat repeats its randomness."""
    source, ends = random.Random(), []
    cheat.deviate(primitives, "random_bytes", lambda _, size: source.randbytes(size))
    session = tally.session("add")
    for number in range(3):
        if number == 2:
            assert session.commit() == (START, START)
            session = tally.session("add")
        source.seed(0)
        ends.append(cheat.attempt(session))
        assert session.ends == (None, None)
    return ends


def tweaks(base, first, count):
    return [int.from_bytes(base.tobytes(), "little") ^ first + k for k in range(count)]


def assert_distinct(values, count):
    assert len(set(values)) == len(values) == count


@attack("Comparing two hashes, to learn `Δ`", "one counter, and a new base in each attempt")
@without("tweaks-advance", "self._counter += count", "self._counter = count", case="cloud")
@without("next-batch-context", put="{}; self._counter = 0", case="cloud")
@without("two-tweak-bases", put="[labels_of(bytes(16))] * 2", case="cloud")
def test_no_hash_under_a_servers_offset_repeats_a_tweak(tally, cheat, monkeypatch):
    cheating.in_small_pieces(monkeypatch, 16, 1000, 64)

    def of_triples(u, s, shares, delta, bases, first):
        return tweaks(bases[0], first, len(u))

    def of_tables(gates, labels, outputs, tables, masks, delta, base, first):
        return tweaks(base, first, len(tables))

    us = record_calls(monkeypatch, cheat.victim, kernel, "half_products", of_triples)
    ts = record_calls(monkeypatch, cheat.victim, kernel, "garble_masked", of_tables)
    ends = three_attempts(tally, cheat)
    blocks = sum(len(body) // BLOCK for end in ends for body in bodies(end, Kind.HALF_PRODUCTS))
    blocks += 2 * batches.MAX_ANDS * sum(len(bodies(end, Kind.TABLES)) for end in ends)
    assert_distinct([tweak for call in us + ts for tweak in call], blocks)


@attack("Repeating a nonce, to compare corrections", "streams take both nonces and the batch")
@without("both-nonces", put="2 * (nonce if role == 'generator' else peer_nonce)", case="generator")
@without("stream-context", "sender.context", "sender.nonces", case="generator")
def test_no_block_of_a_seeds_stream_serves_twice(tally, cheat, monkeypatch):
    cheating.in_small_pieces(monkeypatch, 16, 1000, 64)

    def blocks_used(columns, corrections, keys, blocks, first):
        return keys[:512, 0, 0].tolist(), range(first, first + len(blocks))

    calls = record_calls(monkeypatch, cheat.victim, kernel, "send_columns", blocks_used)
    sent = [body for end in three_attempts(tally, cheat) for body in bodies(end, Kind.CORRECTIONS)]
    used = [key << 16 | block for keys, blocks in calls for key in keys for block in blocks]
    assert_distinct(used, 16 * sum(map(len, sent)) // BLOCK)


@attack("Trying one guess against many streams' keys", "each has a secret first counter")
@without("stream-first-block", "derived[1::2]", "0 * {}", case="cloud")
def test_each_stream_starts_from_a_secret_block_of_its_own(tally, cheat, monkeypatch):
    """Otherwise the peer could try one guess against the keys of many streams at once."""
    calls = record_calls(monkeypatch, cheat.victim, kernel, "send_columns", lambda *it: it[2])
    victim = cheat.attempt(tally.session("add"))
    keys_and_first_blocks = [block.tobytes() for seeds in calls for block in seeds]
    assert_distinct(keys_and_first_blocks, 1024 * len(bodies(victim, Kind.CORRECTIONS)))


@attack("Predicting a challenge or a coin", "all are drawn anew")
@without("fresh-nonce", put="(b'n' * 16, primitives.random_bytes(BLOCK))", case="cloud")
@without("random-challenge", "primitives.random_bytes", "bytes", case="cloud")
@without("random-coin", put="bytes(DIGEST)", case="cloud")
@without("random-padding", put="{}; r[-KAPPA:] = 0", case="cloud")
def test_nonces_bases_challenges_coins_and_padding_are_drawn_anew(tally, cheat, monkeypatch):
    padding = record_calls(
        monkeypatch, cheat.victim, kernel, "hash_blocks", lambda r, _: r[-1].tobytes()
    )
    drawn = []
    for end in three_attempts(tally, cheat):
        drawn += split(end.sent[Kind.NONCE], BLOCK, BLOCK)
        drawn += [body[:BLOCK] for body in bodies(end, Kind.CHALLENGE)]
        drawn += [body[DIGEST:] for body in bodies(end, Kind.OPENING)]
    assert_distinct(drawn + padding, 3 * 8)


@attack("Testing a guess on the sum of `r`", "a block of padding with the weight 1")
@without("padding-weight", "1", "0", case="cloud")
@without("padding-block", put="-(-count // KAPPA)", case="cloud")
def test_the_hash_of_a_servers_bits_is_under_a_whole_block_of_padding(tally, cheat, monkeypatch):
    """Its weight is 1 whatever the challenge, or the peer could look for one that made it 0."""
    calls = record_calls(monkeypatch, cheat.victim, kernel, "hash_blocks", lambda *both: both)
    answer = cheat.attempt(tally.session("put")).sent[Kind.ANSWER]
    r, weights = calls[0]
    assert answer[:BLOCK] == (kernel.hash_blocks(r[:-1], weights[:-1]) ^ r[-1]).tobytes()
    assert [authentication.blocks_for(count) for count in (1, 127, 128, 129)] == [2, 2, 2, 3]


@attack("Testing a guess at a share on its audit", "the masks `m_g` and `m_c`")
def test_a_shown_audit_confirms_no_guess_at_the_share(tally, cheat):
    session = tally.session("put")
    half = session.jobs[cheat.victim].half
    guess = {
        "generator": halves.generator_share(half[:BLOCK], 4, 0)[:-KAPPA],
        "cloud": bits.unpack(half[-1:], 4),
    }[cheat.victim]
    shown = cheat.attempt(session).sent[Kind.ANSWER][cheating.AUDIT :][:BLOCK]
    matrix = fold_matrix(session.jobs[cheat.role].half[BLOCK : 2 * BLOCK], len(guess))
    assert shown != bits.pack(product(matrix, guess))


@attack("Reading the masked values", "a random mask for each AND")
@without("fresh-masks", put="Masks(server.workspace, batch, wires, Shares.zeros(batch.ands))")
def test_masked_values_look_random_though_most_ands_give_0(tally):
    session = tally.session("add", x=-START).attempt()
    for body in bodies(session.cloud, Kind.MASKED_VALUES):
        assert 0.4 < np.unpackbits(np.frombuffer(body[:-DIGEST], np.uint8)).mean() < 0.6


@attack("Relating a mask to a triple", "no bit serves twice")
@without("fresh-masks", "3 * size.triples:", "list(range(batch.ands))")
def test_no_random_bit_serves_as_both_a_mask_and_part_of_a_triple(tally, monkeypatch):
    def macs(*arguments):
        shares = [it for it in arguments if hasattr(it, "macs")][-1]
        return [row.tobytes() for row in shares.macs]

    in_triples = record_calls(monkeypatch, "cloud", attempt, "LeakyTriples", macs)
    in_masks = record_calls(monkeypatch, "cloud", attempt, "Masks", macs)
    tally.run("add")
    ands = len(in_masks[0])
    used = [mac for call in in_triples + in_masks for mac in call]
    assert_distinct(used, 2 * (3 * buckets.size_for(ands, 0).triples + ands))


@attack("Reading errors and logs", "errors are plain words, and records print no field")
@without("shares-hide-repr", "frozen=True, repr=False", "frozen=True")
def test_what_holds_a_secret_does_not_print_it(first_session):
    tentative = first_session.cloud.tentative
    holders = [
        tentative,
        Keys.from_bytes(tentative.keys),
        SavedWires.from_bytes(tentative.labels["total"]),
        CloudClosing.from_bytes(tentative.closing),
        Shares.zeros(1),
        leaky.Triples(Shares.zeros(1), bits.zeros(1), b""),
    ]
    for holder in holders:
        assert "=" not in repr(holder)


@attack("Timing the set-up", "it takes the same steps for any `Δ`")
@without(
    "constant-time-order",
    " ^ d[j] * (seeds ^ seeds[np.arange(GROUP_SEEDS) ^ 1 << j])",
    ".copy()\nfor g in np.flatnonzero(d[j]):\n    seeds[:, g] = seeds[np.arange(16) ^ 1 << j, g]",
)
def test_putting_the_seeds_in_order_takes_the_same_steps_for_every_offset():
    seeds = np.frombuffer(primitives.random_bytes(16 * 32 * DIGEST), np.uint8).reshape(16, 32, -1)
    offsets = bits.zeros(KAPPA), bits.zeros(KAPPA) ^ 1, primitives.random_bits(KAPPA)
    first, *others = (trace_of(set_up._in_order, seeds, it.reshape(4, 1, 32, 1)) for it in offsets)
    assert others == [first, first]


@attack("Timing the engine's Python", "it runs the same lines for any `Δ` and shares")
@without("constant-time-macs", put="for k in np.flatnonzero(shown):\n    keys[k] ^= delta[0]")
@pytest.mark.medium
def test_an_attempt_runs_the_same_lines_for_any_offsets_shares_and_inputs(tally, monkeypatch):
    def play(end, *arguments):
        def follow(frame, *_):
            # The workspace goes by sizes alone, and by which thread comes first.
            file = frame.f_code.co_filename
            if file.startswith(package) and not file.endswith("workspace.py"):
                end.log.append((frame.f_code.co_name, frame.f_lineno))
                return follow
            return None

        sys.settrace(follow)
        plain_play(end, *arguments)

    package, plain_play = str(Path(set_up.__file__).parent), Pipe.play
    another = programs.tally(AUTHENTICATED)
    another.run("add", x=9)  # and this fills the caches
    gc.collect()  # or an earlier test's generators could be closed in a traced thread
    monkeypatch.setattr(Pipe, "play", play)
    first, second = tally.session("add").attempt(), another.session("add", x=15, own=6).attempt()
    for role in ROLES:
        assert len(getattr(first, role).log) > 1000
        assert getattr(first, role).log == getattr(second, role).log
