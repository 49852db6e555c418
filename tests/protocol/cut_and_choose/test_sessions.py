"""Honest sessions: their answers, their order, their size and their bytes."""

import hashlib
import queue
import random
import socket
import threading

import numpy as np
import pytest

from partialgc_protocol import evaluator, kernel
from partialgc_protocol.circuits.gates import AND, Circuit
from partialgc_protocol.circuits.manifest import Variable
from partialgc_protocol.circuits.types import UInt
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.primitives import DIGEST, derive_each
from partialgc_protocol.cut_and_choose import cost, layout, stored
from partialgc_protocol.cut_and_choose.engine import CutAndChoose
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.stored import CloudKeys, GeneratorKeys
from partialgc_protocol.engine import Saved
from partialgc_protocol.errors import Failed
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.cut_and_choose.cheating import change_saved, deal_keys
from tests.protocol.harness import Pipe
from tests.protocol.tampering import START, deviate, flipped, other, record_calls

PINNED = "96ebb6dfa73d1df2a1c2e9444e995f3d6f98daa61b60da95b84b54e294e78670"


@pytest.mark.medium
@pytest.mark.parametrize("lanes", [1, 3, 4, 5, 16, 37, 128])
def test_a_chain_of_random_sessions_gives_the_clear_answers(lanes):
    programs.run_beside_the_clear(
        lanes, lanes, 12, widths=(0, 1, 7, 8, 33, 128, 129, 300), gates=400
    )


@pytest.mark.parametrize("lanes", [1, 5])
def test_every_kernel_gives_the_clear_answers(each_kernel, lanes):
    programs.run_beside_the_clear(100 + lanes, lanes, 4, widths=(0, 1, 5))


@pytest.mark.medium
def test_the_most_circuits_give_the_clear_answers():
    programs.run_beside_the_clear(0, 1024, 2, widths=(3,))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_many_more_chains_give_the_clear_answers(seed):
    programs.run_beside_the_clear(
        seed, 3 + seed, 20, widths=(0, 1, 2, 9, 64, 127, 128, 256, 257), gates=2000
    )


def test_a_program_with_no_input_output_or_gate_still_gives_a_receipt():
    nothing = Circuit(programs.CALLER, 5, np.zeros((0, 3), np.uint32), np.zeros(0, np.uint32))
    session = programs.computation(3, [], programs.program("p", nothing)).session("p").attempt()
    outputs = session.finish()
    assert (len(outputs.evaluator), outputs.generator) == (16, b"")
    assert session.open(outputs.evaluator) == session.open_own(b"") == 0


def pinned_computation():
    """Its gates are written out, so that no change to the builder can move them."""
    gates = np.array([[5, 6, 8 | AND], [8, 7, 9], [9, 2, 8 | AND]], np.uint32)
    circuit = Circuit(6, 10, gates, np.array([8, 9, 5, 9], np.uint32))
    shape = {"x": 1, "own": 1, "y": 2, "own_output": 1, "loads": ["v"], "saves": ["v"]}
    state = [Variable("v", UInt(1), b"\1")]
    return programs.computation(3, state, programs.program("p", circuit, **shape))


@pytest.mark.parametrize("chunk_bytes", [1, layout.CHUNK_BYTES])
def test_the_bytes_sent_and_stored_are_those_of_protocol_version_1(
    each_kernel, chunk_bytes, reseed, monkeypatch
):
    """Honest servers that differed here would abort each other: a change needs a new version."""
    reseed("pinned")
    monkeypatch.setattr(layout, "CHUNK_BYTES", chunk_bytes)
    computation, transcript = pinned_computation(), hashlib.sha256()
    for expected in (0, 1), (3, 1):
        session = computation.session("p", x=1, own=1).attempt()
        assert session.commit() == expected
        for end in session.generator, session.cloud:
            held = end.tentative
            for data in *end.sent.values(), held.keys, held.proof, held.labels["v"], held.closing:
                transcript.update(data)
    assert transcript.hexdigest() == PINNED


def test_the_set_up_runs_once_and_leaves_a_proof_that_evaluators_accept(tally):
    evaluator.verify_split(tally.generator.proof, tally.cloud.proof)
    assert len(tally.evaluated) == 5
    session = tally.session("add").attempt()
    assert not {Kind.BASE_OT, Kind.SPLIT_PROOF} & session.generator.sent.keys()
    assert session.generator.tentative.proof == session.cloud.tentative.proof == b""


def test_semi_honest_mode_has_no_split_proof():
    session = programs.tally(1).session("add", x=1, own=2).attempt()
    assert session.commit() == (3, 3)
    assert session.generator.tentative.proof == session.cloud.tentative.proof == b""


def test_the_cloud_holds_one_key_of_each_pair_and_the_generator_one_seed(tally):
    held = CloudKeys.from_bytes(tally.cloud.keys)
    offered = GeneratorKeys.from_bytes(tally.generator.keys)
    for lane, checked in enumerate(held.split):
        key = slice(DIGEST * lane, DIGEST * (lane + 1))
        pair = offered.eval_keys[key], offered.check_keys[key]
        assert pair[checked] == held.keys[key]
        assert pair[1 - checked] not in tally.cloud.keys
    for k in range(128):
        seed, bit = slice(DIGEST * k, DIGEST * (k + 1)), offered.gamma[k // 8] >> k % 8 & 1
        assert held.seeds[bit][seed] == offered.seeds[seed]
        assert held.seeds[1 - bit][seed] not in tally.generator.keys


def test_a_commit_ratchets_the_keys_and_keeps_the_split(tally):
    before = CloudKeys.from_bytes(tally.cloud.keys)
    tally.run("add")
    after = CloudKeys.from_bytes(tally.cloud.keys)
    assert after.keys == derive_each(before.keys, "ratchet")
    assert (after.split, after.seeds) == (before.split, before.seeds)


@attack("Comparing two attempts", "all randomness is drawn anew")
@without("fresh-attempt", put="nonce = base = server.job.header.session.bytes")
def test_a_second_attempt_at_one_job_shares_no_randomness_with_the_first(reseed):
    reseed(None)
    session = programs.tally(3).session("add")
    attempts = []
    for _ in range(2):
        session.attempt()
        sent = [*session.generator.sent.items(), *session.cloud.sent.items()]
        # The audits' seeds and values are the evaluator's, and follow the first block.
        bodies = [
            body[:16] if "CHALLENGE" in kind.name or "OPENING" in kind.name else body
            for kind, body in sent
            if kind != Kind.HELLO
        ]
        attempts.append({body[k : k + 16] for body in bodies for k in range(0, len(body), 16)})
    assert len(attempts[0]) > 1000
    assert not attempts[0] & attempts[1]


@attack("Comparing two gates", "one counter for all tweaks")
@without("unique-tweaks", "self._counter += count", "self._counter = count")
def test_no_tweak_serves_twice(tally, monkeypatch):
    def of_rows(rows, base, counter):
        return range(counter, counter + len(rows))

    def of_tables(gates, wires, offsets, base, counter, tables):
        return range(counter, counter + len(tables))

    hashed = record_calls(monkeypatch, "generator", kernel, "hash_rows", of_rows)
    garbled = record_calls(monkeypatch, "generator", kernel, "garble", of_tables)
    tally.run("add")
    ot_rows, old_zero, old_one = hashed
    assert old_zero == old_one
    tweaks = [tweak for used in (ot_rows, old_zero, *garbled) for tweak in used]
    assert tweaks == list(range(len(tweaks)))


def test_a_variable_that_was_never_saved_has_no_partial_gate():
    session = programs.tally(3).session("add").attempt()
    assert session.generator.sent[Kind.PARTIAL_GATES] == b""


def test_each_server_enters_the_seven_phases_in_order(tally):
    session = tally.session("add").attempt()
    for end in session.generator, session.cloud:
        assert tuple(it for it in end.log if it in CutAndChoose.phases) == CutAndChoose.phases


@attack("Breaking off to get a second opening", "spent before the first")
@without("generator-spends")
@without("cloud-spends")
@pytest.mark.parametrize(
    ("role", "first"), [("generator", Kind.OT_CHALLENGE), ("cloud", Kind.OT_OPENING)]
)
def test_a_submission_is_spent_before_an_audit_seed_or_a_fold_leaves(tally, role, first):
    log = getattr(tally.session("add").attempt(), role).log
    assert log.count("spend") == 1
    assert log.index("spend") < log.index(first)


def test_the_generator_holds_its_results_before_it_ends_its_stream(tally):
    log = tally.session("add").attempt().generator.log
    assert log.index("hold") < log.index(Kind.END)


@attack("Not ending the stream", "the cloud waits for `END`", "failed")
@without("stream-ends", put="False")
def test_the_cloud_prepares_nothing_unless_the_stream_ends(tally):
    session = tally.session("add").attempt({Kind.END: lambda body: b""})
    assert session.ends == (None, Failed)
    assert session.cloud.tentative is None


@attack("Watching the cloud for the split", "it makes the same calls for every split")
def test_the_clouds_use_of_the_link_and_the_kernel_is_the_same_for_every_split(monkeypatch):
    calls = []

    def note(original, *arguments):
        calls.append((original.__name__, [np.shape(argument) for argument in arguments]))
        return original(*arguments)

    for name, value in list(vars(kernel).items()):
        if callable(value) and name.islower():
            deviate(monkeypatch, "cloud", kernel, name, note)
    splits, traces = set(), []
    for _ in range(4):
        tally = deal_keys(programs.tally(8))
        tally.run("put")
        calls.clear()
        traces.append((tally.session("add").attempt().cloud.log, list(calls)))
        splits.add(tuple(tally.checked))
    assert len(splits) > 1
    assert calls
    assert all(trace == traces[0] for trace in traces)


@pytest.mark.parametrize("lanes", [1, 3, 16])
def test_the_costs_are_the_bytes_really_sent_and_stored(lanes):
    computation = programs.random_computation(random.Random(lanes), lanes, (0, 5, 128, 200))
    manifest = computation.manifest
    for name in [*computation.circuits]:
        computation.run(name)
    for name in computation.circuits:
        session = computation.session(name).attempt()
        unsaved = manifest.state_width(set(session.stage.loads) - computation.cloud.saved.keys())
        sent = session.generator.bytes_written + session.cloud.bytes_written
        assert cost.link_bytes(manifest, session.stage, lanes) == sent + 16 * lanes * unsaved
        assert cost.labels_held(manifest, session.stage, 16) > 16 * session.stage.slots
    assert computation.cloud.saved
    for store in computation.generator, computation.cloud:
        for name, saved in store.saved.items():
            assert len(saved.data) == stored.labels_size(manifest.state_width([name]), lanes)


def test_no_read_or_write_is_larger_than_a_chunk():
    session = deal_keys(programs.tally(128, size=200)).session("add").attempt()
    moves = [it for end in (session.generator, session.cloud) for it in end.log]
    assert max(it[1] for it in moves if isinstance(it, tuple)) == layout.CHUNK_BYTES


class Narrow(Pipe):
    """An end of a real socket that buffers next to nothing."""

    def __init__(self, link):
        super().__init__(None, queue.SimpleQueue(), {})
        link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1024)
        link.settimeout(30)
        self.write, self.link = link.sendall, link

    def read_into(self, buffer):
        while len(buffer):
            buffer = buffer[self.link.recv_into(buffer) :]


@pytest.mark.medium
def test_the_servers_never_wait_for_each_other_to_read():
    session = programs.tally(128, size=400).session("add", x=2, own=3)
    left, right = socket.socketpair()
    with left, right:
        ours, theirs = session.generator, session.cloud = Narrow(left), Narrow(right)
        thread = threading.Thread(None, theirs.play, "cloud", (session, "cloud"))
        thread.start()
        ours.play(session, "generator")
        thread.join()
    assert session.commit() == (5, 5)


@attack("A saved offset that would put `D` on the link", "its colour", "failed")
@without("offset-colour")
def test_the_generator_refuses_a_saved_offset_of_colour_0_before_it_spends(tally):
    def clear_offset(rows):
        rows[0, 3] = 0

    session = change_saved(tally.session("add"), "generator", clear_offset).attempt()
    assert session.ends == (Failed, Failed)
    assert "offsets of 'total'" in str(session.generator.error)
    assert "spend" not in session.generator.log + session.cloud.log


@attack("Keys or labels of another format or size", "format byte, tag and lengths", "failed")
@without("record-format", put="True")
@without("stored-labels-fit", 1)
@without("stored-labels-fit", 2)
@without("circuit-keys-fit")
@pytest.mark.parametrize(
    "damage", ["format", "cut", "empty", "role", "size", "labels", "cut labels"]
)
def test_storage_that_cannot_be_read_fails_and_never_aborts(tally, role, damage):
    session = tally.session("add")
    keys, saved = session.states[role].keys, session.jobs[role].saved["total"]
    changes = {
        "format": {"keys": flipped(keys, 0, 1)},
        "cut": {"keys": keys[:-1]},
        "empty": {"keys": b""},
        "role": {"keys": session.states[other(role)].keys},
        "size": {"keys": getattr(deal_keys(programs.tally(3)), role).keys},
        "labels": {"saved": {"total": Saved(saved.version, flipped(saved.data, 0, 1))}},
        "cut labels": {"saved": {"total": Saved(saved.version, saved.data[:-16])}},
    }
    assert session.change(role, **changes[damage]).attempt().ends == (Failed, Failed)
    assert tally.run("add") == (START, START)


@attack("A generator's input of the wrong width", "its length", "failed")
@without("own-input-width")
def test_the_generators_input_must_have_the_programs_width(tally):
    session = tally.session("add").change("generator", own_input=bits.zeros(3))
    assert session.attempt().ends == (Failed, Failed)


def test_nothing_stored_shows_its_secrets_when_printed(tally):
    session = tally.session("add").attempt()
    assert session.ends == (None, None)
    keys = GeneratorKeys.from_bytes(tally.generator.keys), CloudKeys.from_bytes(tally.cloud.keys)
    for secret in *keys, session.submission, session.cloud.tentative, session.finish():
        assert "b'" not in repr(secret)
        assert 'b"' not in repr(secret)
