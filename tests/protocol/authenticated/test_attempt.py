"""What a server has received, checked and stored before each message, and before the commit."""

import queue
import threading

import pytest

from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.transcript import Sender
from partialgc_protocol.errors import Aborted, Failed, Rejected
from partialgc_protocol.framing import FRAME
from tests.mutations.marks import attack, delayed, without
from tests.protocol.authenticated import cheating
from tests.protocol.authenticated.cheating import assert_aborted, assert_stopped, in_batch
from tests.protocol.conftest import by_id
from tests.protocol.harness import Pipe, frame
from tests.protocol.tampering import START, deviate, flip, flip_bits, flipped, other

BY_BOTH = [kind for kind in Kind if Kind.CORRECTIONS <= kind <= Kind.MASK_DIFFERENCES]
LAST_BEFORE = {
    "generator": {Kind.TABLES: Kind.MASK_DIFFERENCES, Kind.GATE_CHECK: Kind.MASKED_VALUES},
    "cloud": {Kind.MASKED_VALUES: Kind.TABLES},
}
"""For each message that only one role sends, the last that its peer may send without it."""


def stalled(session, cheat, kind, batch=0):
    """The cheat sends all but the last byte of that message, and hangs up."""

    def hook(body):
        getattr(session, cheat.role).outbox.put(frame(kind, body)[:-1])
        raise Failed("the cheat hung up")

    return cheat.attempt(session, {kind: in_batch(batch, hook)})


def alone(session, role, frames):
    """Run one server, with all of its peer's messages there from the start."""
    inbox = queue.SimpleQueue()
    inbox.put(b"".join(frame(*each) for each in frames))
    inbox.put(None)
    end = Pipe(inbox, queue.SimpleQueue(), {}, Kind)
    thread = threading.Thread(None, end.play, role, (session, role))
    thread.start()
    thread.join()
    return end


def events(end):
    return [it for it in end.log if isinstance(it, Kind) or it in ("spend", "expose", "hold")]


@attack("Stalling within a step, to see the next", "a server waits for all of it", "failed")
@without(
    "commit-then-open",
    put="link = self._server.channel; link.send(Kind.COMMITMENT, ours); link.send(Kind.OPENING, "
    "self._digest, self._coin); (self._commitment,) = link.receive(Kind.COMMITMENT, DIGEST); "
    "link.exchange = lambda kind, *_: vars(link).pop('exchange') and link.receive(kind,"
    " DIGEST, DIGEST)",
    case="cloud-0",
)
def test_a_peer_that_withholds_a_steps_last_byte_gets_nothing_of_the_next(tally, cheat, batch):
    for kind, last in ({kind: kind for kind in BY_BOTH} | LAST_BEFORE[cheat.role]).items():
        victim = stalled(tally.session("add"), cheat, kind, batch)
        assert_stopped(victim, Failed, ("link closed", last), batch)


@attack("Stalling in the greeting or the set-up", "a server waits for all of it", "failed")
@pytest.mark.parametrize("kind", [Kind.NONCE, Kind.BASE_OT, Kind.SEEDS], ids=lambda it: it.name)
def test_a_peer_that_stalls_in_the_greeting_or_the_set_up_gets_nothing_more(fresh, cheat, kind):
    assert_stopped(stalled(fresh.session("put"), cheat, kind), Failed, ("link closed", kind))


@attack("Sending later steps early", "each check comes before the next message", "aborted")
@without(
    "masked-values-abort",
    put="server.channel.send(Kind.GATE_CHECK, digest); server.channel.drain(); {}",
    case="generator",
)
def test_a_peer_that_sends_everything_early_gets_nothing_past_its_first_lie(session, reseed, role):
    """The victim draws the same randomness each time, so the rest of the recording is right."""
    reseed("early")
    frames = getattr(session.attempt(), other(role)).frames
    checks = {
        Kind.ANSWER: cheating.COLUMNS,
        Kind.OPENING: cheating.COMMITMENT,
        Kind.MASK_DIFFERENCES: cheating.DIFFERENCES,
        Kind.MASKED_VALUES: cheating.MASKED_VALUES,
        Kind.GATE_CHECK: cheating.GATES,
    }
    lies = [index for index, (kind, _) in enumerate(frames) if kind in checks]
    assert len(lies) == 8
    for number, index in enumerate(lies):
        kind, body = frames[index]
        reseed("early")
        lie = kind, flipped(body, 0)
        end = alone(session, role, [*frames[:index], lie, *frames[index + 1 :]])
        assert_aborted(end, checks[kind], batch=number // 4)
        assert end.bytes_read == sum(FRAME.size + len(body) for _, body in frames[: index + 1])


@attack("A message of the wrong kind or length", "the frame, before its body", "rejected")
@without("frame-matches", put="not self.read(FRAME.size)", case="cloud")
def test_a_frame_of_another_kind_or_length_is_rejected_before_its_body(session, reseed, role):
    reseed("frames")
    frames = getattr(session.attempt(), other(role)).frames
    for index, (kind, body) in enumerate(frames):
        for wrong in (kind + 1, body), (kind, body[1:] if index % 2 and body else body + b"\0"):
            reseed("frames")
            end = alone(session, role, [*frames[:index], wrong])
            assert (type(end.error), end.tentative) == (Rejected, None)
            assert end.bytes_read == sum(len(frame(*it)) for it in frames[:index]) + FRAME.size


@attack("Breaking off for a second fold or a free guess", "`spend` and `expose` come first")
@without("spend-before-audit", put="False", case="cloud")
@without("expose-before-opening", put="False", case="cloud")
def test_a_server_spends_before_its_audit_seed_and_exposes_before_each_opening(tally, role):
    order = events(getattr(tally.session("add").attempt(), role))
    assert order[order.index(Kind.NONCE) + 1 :][:3] == [Kind.CORRECTIONS, "spend", Kind.CHALLENGE]
    before = [order[k - 2 : k] for k, it in enumerate(order) if it == Kind.OPENING]
    assert before == [[Kind.COMMITMENT, "expose"]] * 2


@attack("Failing step 7 without a lost attempt", "exposure ends only after both checks")
@delayed("open-while-exposed", case="cloud-HALF_PRODUCTS")
@pytest.mark.parametrize("kind", [Kind.COMMITMENT, Kind.HALF_PRODUCTS], ids=lambda it: it.name)
def test_a_server_stays_exposed_until_the_peers_opening_has_passed(tally, cheat, kind):
    """A wrong commitment fails the first of step 7's checks, and wrong triples the second."""
    wrong = cheating.flip_blocks(1 if kind == Kind.COMMITMENT else 64, bit=77)
    victim = cheat.attempt(tally.session("add"), {kind: in_batch(1, wrong)})
    marks = [it for it in victim.log if it in ("expose", "end_exposure")]
    assert marks == ["expose", "end_exposure", "expose"]


@attack("A disk that fails at `spend` or `expose`", "nothing more is sent", "failed")
@delayed("expose-before-opening", case="cloud-expose")
@by_id("method, last", spend=("spend", Kind.CORRECTIONS), expose=("expose", Kind.COMMITMENT))
def test_a_server_that_cannot_store_a_mark_sends_no_more(session, cheat, monkeypatch, method, last):
    def refuse(end):
        if end is getattr(session, cheat.victim):
            raise Failed("the disk is full")

    monkeypatch.setattr(Pipe, method, refuse)
    assert_stopped(cheat.attempt(session), Failed, ("disk is full", last))


@attack("Committing what is not checked or stored", "pending and prepared come last")
@without("hold-before-end", put="{}; server.channel.send(Kind.END); server.channel.drain()")
def test_each_server_holds_once_after_its_last_check_and_the_generator_before_its_end(tally):
    session = tally.session("add").attempt()
    assert events(session.generator)[-3:] == [Kind.GATE_CHECK, "hold", Kind.END]
    assert session.cloud.log[-1] == "hold"
    assert session.generator.log.count("hold") == session.cloud.log.count("hold") == 1


def test_a_batch_with_no_and_stops_after_step_3_and_exposes_nothing(tally):
    order = events(tally.session("put").attempt().cloud)
    assert order[5:7] == [Kind.CORRECTIONS, "spend"]
    assert order[7:] == [Kind.CHALLENGE, Kind.ANSWER, Kind.VERDICTS, "hold"]


@attack("Going on after a mismatch", "the link is not used again", "aborted")
@without("columns-abort", put="self._server.channel.drain(); {}", case="cloud-columns")
@by_id(
    "kind, byte",
    columns=(Kind.ANSWER, cheating.COLUMNS_DIGEST),
    loads=(Kind.ANSWER, cheating.LOADS_PROOF),
    audit=(Kind.ANSWER, cheating.AUDIT_DIGEST),
    commitment=(Kind.COMMITMENT, 0),
    differences=(Kind.MASK_DIFFERENCES, 0),
    garbling=(None, 0),
)
def test_a_server_leaves_link_and_ledger_alone_after_a_mismatch(
    session, cheat, monkeypatch, kind, byte
):
    def note(sent, *arguments):
        matches = sent(*arguments)
        getattr(session, cheat.victim).log.append(("matches", matches))
        return matches

    deviate(monkeypatch, cheat.victim, Sender, "sent", note)
    kind = kind or {"generator": Kind.GATE_CHECK, "cloud": Kind.MASKED_VALUES}[cheat.role]
    log = cheat.attempt(session, {kind: in_batch(0, flip(byte))}).log
    assert log[log.index(("matches", False)) + 1 :] == []


@attack("Not ending the stream", "the cloud waits for `END`", "failed")
@without("end-before-hold", put="False", case="generator")
@delayed("end-before-hold", case="generator")
@cheating.by_generator
def test_the_cloud_holds_nothing_without_the_generators_end(tally, cheat):
    victim = cheat.attempt(tally.session("add"), {Kind.END: lambda _: b""})
    assert_stopped(victim, Failed, ("link closed", Kind.MASKED_VALUES), batch=1)


@attack("Wrong decoding bits", "their MACs", "aborted")
@without("decoding-mac")
def test_any_wrong_decoding_bit_aborts(tally):
    session = tally.session("add").attempt()
    single_bits = [(bit,) for bit in range(8 * len(session.decoding))]
    for bits in *single_bits, *cheating.CANCELLING.values():
        decoding = bytearray(session.decoding)
        flip_bits(*bits)(decoding)
        with pytest.raises(Aborted, match=r"^a decoding bit does not verify$"):
            session.finish(bytes(decoding))
    assert session.commit() == (START, START)
