"""The size of the buckets, their shifts, and the odds of a peer that guesses at triples."""

import collections
import itertools
import math
import random

import pytest
from msgspec.structs import replace

from partialgc_protocol.authenticated import cost
from partialgc_protocol.authenticated.garbling import batches
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.sessions.layout import Layout
from partialgc_protocol.authenticated.triples import buckets
from partialgc_protocol.authenticated.triples.buckets import Size, size_for
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST
from partialgc_protocol.errors import Aborted
from tests.mutations.marks import attack, without
from tests.protocol.authenticated.cheating import bodies
from tests.protocol.harness import ROLES
from tests.protocol.programs import chain
from tests.protocol.tampering import flip_bits, overwrite, record_calls


def by_search(ands, lost):
    """For each B, walk up to the least n from just below its estimate."""
    sizes, bound = [], 2**41 * (1 + lost) ** 2
    for layers in range(3, 110):
        start = max(ands, int((bound / 2**layers) ** (1 / (layers - 1))) - 2)
        enough = (n for n in itertools.count(start) if 2**layers * n ** (layers - 1) >= bound)
        sizes.append((layers, next(enough)))
    return min(sizes, key=lambda size: (math.prod(size), size[0]))


def joint_coins(session):
    both = zip(*(bodies(getattr(session, role), Kind.OPENING) for role in ROLES), strict=True)
    return [bytes(a ^ b for a, b in zip(*pair, strict=True))[DIGEST:] for pair in both]


def assert_about(count, trials, chance):
    assert abs(count - trials * chance) < 3.5 * math.sqrt(trials * chance * (1 - chance))


@attack("Guessing at triples in buckets that are too small", "the bound on `B` and `n`")
@without("bucket-bound", put="(1 + lost_attempts) ** 2 << AUTHENTICATED_BITS", case="4-5161")
@pytest.mark.parametrize(("layers", "n"), [(5, 512), (4, 5161), (3, 2**19)])
def test_each_number_of_layers_has_its_least_size(layers, n):
    assert size_for(n - 1, 0) == size_for(n, 0) == (layers, n)
    assert size_for(n + 1, 0) == (layers, n + 1)


@attack("Guessing again after cutting the link", "`B` and `n` grow with the lost attempts")
@without("bucket-bound", put="1 + lost_attempts << AUTHENTICATED_BITS + 1", case="1")
@pytest.mark.parametrize("lost", [0, 1, 2, 1000, 2**32])
def test_the_size_is_the_least_that_a_search_finds(lost):
    source = random.Random(lost)
    drawn = [int(batches.MAX_ANDS ** source.random()) for _ in range(40)]
    for ands in [*range(1, 30), *drawn, batches.MAX_ANDS]:
        layers, n = size_for(ands, lost)
        assert (layers, n) == by_search(ands, lost)
        # A peer whose Δ has the wrong low bit passes at odds of 2^-nB, which must not exceed ε.
        assert n * layers >= layers + (layers - 1) * math.log2(n)


@attack("Claiming too few lost attempts", "the larger of the two counts is used")
@without("greater-count", put="min(own_lost, peer_lost)", case="counts0")
@without("greater-count", put="peer_lost", case="counts0")
@pytest.mark.parametrize("counts", [(1000, 0), (0, 1000)])
def test_both_servers_go_by_the_greater_count_of_lost_attempts(session, counts):
    for role, count in zip(ROLES, counts, strict=True):
        session.change(role, lost_attempts=count)
    assert session.attempt().ends == (None, None)
    layers, n = by_search(batches.MAX_ANDS, 1000)
    assert layers * n > size_for(batches.MAX_ANDS, 0).triples
    for end in session.generator, session.cloud:
        assert [len(it) for it in bodies(end, Kind.HALF_PRODUCTS)] == [BLOCK * layers * n] * 2


@attack("The largest count of lost attempts, with one AND", "106 layers", "succeeds")
def test_one_and_can_take_the_most_layers_that_there_are(tally):
    session = chain(tally, 1).session("chain").change("cloud", lost_attempts=2**32).attempt()
    assert session.commit() == (0, 0)
    assert len(session.cloud.sent[Kind.HALF_PRODUCTS]) == BLOCK * 106


@attack(
    "Claiming lost attempts, to fill the memory",
    "batches shrink",
    "succeeds",
    also="test_no_count_stops_a_computation_at_a_sites_limit_on_memory",
)
@without("batch-fits", put="True", case="786432-1")
@pytest.mark.parametrize("lost", [1, 10, 1000, 2**32])
@pytest.mark.parametrize("ands", [600, 6000, 2**19, 3 * 2**18, 10**7])
def test_lost_attempts_cut_the_fewest_batches_that_fit_in_memory(first_session, ands, lost):
    def labels(batch, count):
        return 9 * size_for(batch, count).triples + 6 * batch

    manifest = first_session.computation.manifest
    stage = replace(manifest.program("put").stages[0], ands=ands)
    layouts, limit = [Layout(manifest, stage)], cost.labels_held(manifest, stage)
    usual, sizes = batches.sizes(ands), cost.batch_sizes(layouts, limit, lost)
    room = labels(max(usual), 0)
    assert sum(sizes) == ands
    assert labels(max(sizes), lost) <= room
    assert sizes == usual or labels(-(-ands // (len(sizes) - 1)), lost) > room
    assert cost.batch_sizes(layouts, 4 * limit, lost) == usual


@attack("Claiming a tiny limit, to get tiny batches", "a floor on their size", "succeeds")
@without("batch-floor", "_usual_batch_labels(ands)", "0", case="cloud")
def test_a_peer_that_claims_a_tiny_limit_gets_no_tiny_batches(tally, cheat):
    claim = overwrite(4, (1).to_bytes(8, "little"))
    victim = cheat.attempt(tally.session("add"), {Kind.TERMS: claim})
    assert (victim.error, len(bodies(victim, Kind.OPENING))) == (None, 2)


def test_a_program_of_two_ands_runs_at_its_limit_whatever_the_count(tally, role):
    session = chain(tally, 2).session("chain")
    limit = cost.labels_held(session.computation.manifest, session.stage)
    session.change(role, max_labels=limit, lost_attempts=2**32).attempt()
    assert session.commit() == (0, 0)
    assert len(bodies(session.cloud, Kind.OPENING)) == 2


@attack("Steering the buckets' shifts", "they come from both servers' coins")
@without("both-coins", put="min(coin, peer_coin)")
def test_the_shifts_come_from_both_servers_coins(tally, monkeypatch):
    coins = record_calls(monkeypatch, "cloud", buckets, "shifts", lambda coin, _: coin)
    assert joint_coins(tally.session("add").attempt()) == coins


@attack("Predicting one layer's shift from another's", "each layer has its own draw")
@without("uniform-shifts", "draw,", "draws[0],")
def test_every_choice_of_shifts_is_as_likely_as_any_other():
    draws = (buckets.shifts(primitives.random_bytes(DIGEST), Size(4, 3)) for _ in range(1350))
    counts = collections.Counter(tuple(it.tolist()) for it in draws)
    assert set(counts) == set(itertools.product([0], *[range(3)] * 3))
    for count in counts.values():
        assert_about(count, 1350, 1 / 27)


@attack("Guessing an `x` in each layer", "buckets", "wins at the stated odds")
@without("uniform-shifts", "size.n", "1")
@pytest.mark.medium
def test_a_cloud_that_guesses_at_triples_learns_a_wire_as_often_as_the_formula_says(
    tally, monkeypatch
):
    """An error in U does no harm just if the generator's x is 0. The cloud tries one per layer."""
    size, trials = Size(2, 3), 180
    monkeypatch.setattr(buckets, "size_for", lambda *_: size)
    guess = {Kind.HALF_PRODUCTS: flip_bits(77, 8 * BLOCK * size.n + 77)}
    computation, unnoticed, learnt = chain(tally, size.n), 0, 0
    for trial in range(trials):
        secret = trial % 2
        session = computation.session("chain", own=-secret).attempt(cloud_sends=guess)
        if session.ends == (Aborted, Aborted):
            continue
        assert session.ends == (None, None)
        unnoticed += 1
        if not buckets.shifts(*joint_coins(session), size).any():
            shown = bits.unpack(session.generator.sent[Kind.MASK_DIFFERENCES][:-DIGEST], 9)
            assert shown[size.triples] == secret  # the first AND's e, with no x left to hide it
            learnt += 1
    assert_about(unnoticed, trials, 2**-size.layers)
    assert_about(learnt, trials, 2**-size.layers / size.n ** (size.layers - 1))
