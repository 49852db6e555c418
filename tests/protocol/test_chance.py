"""Random bits, against a server that has the evaluator on its side."""

import copy

import numpy as np
import pytest

from partialgc_protocol.authenticated.entering.inputs import Inputs
from partialgc_protocol.crypto import bits
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import evaluator_input
from partialgc_protocol.errors import Aborted, BadOutput
from partialgc_protocol.evaluator.parameters import AUTHENTICATED
from partialgc_protocol.ports import Ports
from tests.mutations.marks import attack, without
from tests.protocol import programs
from tests.protocol.authenticated.cheating import Cheat
from tests.protocol.cut_and_choose.cheating import deal_keys, labels
from tests.protocol.harness import ROLES
from tests.protocol.programs import DRAWN
from tests.protocol.tampering import deviate, other, watch

SHARES = {"generator": "generator_bits", "cloud": "cloud_share"}
"""In `draw`, each of these starts with the server's random bits."""


def only_on(setting):
    return pytest.mark.parametrize("lottery", [setting], ids=[pytest.HIDDEN_PARAM], indirect=True)


def fix_share(monkeypatch, role, bit):
    def fixed(original, *arguments):
        entered = original(*arguments)
        entered[:DRAWN] = bit
        return entered

    deviate(monkeypatch, role, Ports, SHARES[role], fixed)


def tries(lottery, count):
    """Attempts from one state at one submission, so all that differs is what the servers draw."""
    first = lottery.session("draw")
    for _ in range(count):
        session = copy.copy(first)
        session.computation = copy.copy(lottery)
        yield session


def test_the_value_is_the_xor_of_a_share_from_each_server(lottery, monkeypatch):
    shares = [watch(monkeypatch, role, Ports, SHARES[role]) for role in ROLES]
    value, _ = lottery.run("draw", x=15)
    (generators,), (clouds,) = shares
    assert value == bits.to_int(generators[:DRAWN] ^ clouds[:DRAWN])


@attack("A server picks its random share", "the peer's is always fresh", "still uniform")
@without("generator-randomness", put="bits.zeros(self.random_width)", case="authenticated-cloud")
@without("cloud-randomness", put="bits.zeros(self.random_width)", case="cut-and-choose-generator")
def test_a_server_that_picks_its_share_and_the_submission_biases_nothing(
    lottery, monkeypatch, role
):
    fix_share(monkeypatch, role, 0)
    values = [session.attempt().commit()[0] for session in tries(lottery, 16)]
    drawn = np.array([bits.from_int(value, DRAWN) for value in values])
    assert len(set(values)) == len(values)
    assert drawn.any(axis=0).all()
    assert not drawn.all(axis=0).any()
    assert 0.4 < drawn.mean() < 0.6


def view_of(session, role):
    """All that a server has received and holds, when only the commit is left."""
    held, peer = getattr(session, role).tentative, getattr(session, other(role))
    return b"".join([*(body for _, body in peer.frames), held.closing, *held.labels.values()])


def gives_away(views, secrets):
    """Whether some one bit of the views is the secret bit, or its opposite, in all of them."""
    rows = np.array([np.frombuffer(view, np.uint8) for view in views])
    rows ^= 255 * np.array(secrets, np.uint8)[:, None]
    return bool((np.bitwise_or.reduce(rows ^ rows[0]) != 255).any())


@attack("A server looks for a random value before the commit", "outputs open only after it")
@pytest.mark.slow
def test_no_bit_that_a_server_has_before_the_commit_tells_the_value(lottery, monkeypatch, role):
    fix_share(monkeypatch, role, 0)
    views, outputs, values = [], [], []
    for session in tries(lottery, 36):
        views.append(view_of(session.attempt(), role))
        assert (session.decoding in views[-1]) == (role == "generator")
        outputs.append(session.finish().evaluator)
        values.append(bits.from_int(session.open(outputs[-1]), DRAWN))
    for bit in 0, DRAWN - 1:
        secrets = [value[bit] for value in values]
        assert gives_away(outputs, secrets)
        assert not gives_away(views, secrets)


@attack("Authenticated: a server changes its share later", "the share's MAC", "aborted")
@only_on(AUTHENTICATED)
def test_a_share_that_is_changed_once_it_is_authenticated_aborts(lottery, monkeypatch, role):
    def changed(original, inputs, session, *rest):
        original(inputs, session, *rest)
        session.wires[session.layout.shared_slots].bits[0] ^= 1

    cheat = Cheat(role, monkeypatch)
    cheat.deviate(Inputs, "_enter_shares", changed)
    assert type(cheat.attempt(lottery.session("draw")).error) is Aborted


@attack("Cut and choose: a random share that varies by circuit", "the input's hash", "aborted")
@only_on(5)
def test_a_generator_with_a_bad_label_for_a_random_bit_is_caught(lottery):
    def spoil_the_first(body):
        labels(body, 5)[0, lottery.evaluated[0]] ^= 2

    session = lottery.session("draw").attempt({Kind.GENERATOR_LABELS: spoil_the_first})
    assert session.ends[1] is Aborted
    assert "opening of its input" in str(session.cloud.error)


@attack("Cut and choose: the cloud changes a random bit's label", "the output's MAC", "`BadOutput`")
@only_on(5)
def test_a_cloud_that_changes_a_random_bits_label_forges_no_output(lottery, monkeypatch):
    def changed(original, layout, garbling, *rest):
        original(layout, garbling, *rest)
        garbling.wires[layout.shared_slots][0, lottery.evaluated, 0] ^= np.uint64(1)

    deviate(monkeypatch, "cloud", evaluator_input, "_join_shares", changed)
    session = lottery.session("draw").attempt()
    with pytest.raises(BadOutput):
        session.commit()


@attack("Cut and choose: a bad OT row, to bias a draw", "the encoding", "even odds always")
@without("random-encoding", put="bits.zeros(extra)", case="1")
@pytest.mark.parametrize("bit", [0, 1])
def test_a_bad_ot_row_cannot_weed_out_the_clouds_share(monkeypatch, bit):
    def spoil_the_row_for_1(body):
        labels(body, 3)[1] ^= 2

    fix_share(monkeypatch, "cloud", bit)
    sessions = tries(deal_keys(programs.lottery(3)), 40)
    ends = [each.attempt({Kind.OT_ROWS: spoil_the_row_for_1}).ends[1] for each in sessions]
    assert set(ends) == {None, Aborted}
    assert 10 <= ends.count(Aborted) <= 30
