"""Each check reaches the last row of the last chunk, in the last circuit."""

import numpy as np
import pytest

from partialgc_protocol.crypto import base_ot
from partialgc_protocol.crypto.primitives import BLOCK, KAPPA
from partialgc_protocol.cut_and_choose import layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.errors import Aborted, Failed
from tests.mutations.marks import attack, shortened, without
from tests.protocol.conftest import by_id
from tests.protocol.cut_and_choose.cheating import LANES, deal_keys, spoil
from tests.protocol.cut_and_choose.test_framing import BASE, OFF_THE_CURVE
from tests.protocol.programs import several
from tests.protocol.tampering import flipped

last_is_evaluated = pytest.mark.parametrize("last_is_checked", [False], ids=[pytest.HIDDEN_PARAM])


@pytest.fixture
def last_is_checked():
    return True


@pytest.fixture
def session(monkeypatch, last_is_checked):
    """Its chunks have four rows, so every long message has several."""
    split = np.array([0] * 5 + [1] * (LANES - 5), np.uint8)
    monkeypatch.setattr(set_up, "draw_split", lambda _: split if last_is_checked else split[::-1])
    computation = deal_keys(several(LANES))
    computation.run("put")
    monkeypatch.setattr(layout, "CHUNK_BYTES", 4 * BLOCK * LANES)
    return computation.session("mix")


def assert_aborted(end, words):
    assert (type(end.error), end.tentative) == (Aborted, None)
    assert words in str(end.error)


@attack("A wrong last row of any long message", "every chunk is compared", "aborted")
@without("ot-rows", put="(not span.start or span.stop < len(encoded)) and ({})", case="ot")
@without(
    "partial-input-gates",
    put="__import__('numpy').shares_memory(old, [*server.saved.values()][0][1]) and ({})",
    case="gates",
)
@without(
    "table-verifies", put="if np.shares_memory(gates, circuit.gates[:1]):\n    {}", case="tables"
)
@without(
    "table-verifies",
    put="if circuit is server.job.circuit or np.shares_memory(gates, circuit.gates[:1]):\n    {}",
    case="mac",
)
@by_id(
    "kind, rows, phase",
    ot=(Kind.OT_ROWS, slice(-2, None), "evaluator_input"),
    gates=(Kind.PARTIAL_GATES, -1, "partial_input"),
    tables=(Kind.TABLES, -1, "circuit_execution"),
    mac=(Kind.MAC_TABLES, -1, "circuit_output"),
)
def test_a_wrong_last_row_in_the_last_circuit_aborts(session, kind, rows, phase):
    """It aborts in that very phase, and not only when the error has spread to a later one."""
    cloud = session.attempt({kind: spoil(-1, rows)}).cloud
    assert_aborted(cloud, "does not verify")
    assert [it for it in cloud.log if it in session.engine.phases][-1] == phase


@attack("A wrong last input label in the last circuit", "each circuit's digest", "aborted")
@without("each-lane-digest", "by_lane", "[*{}[:-1], {}[0] * (len({}) == 1)]")
@last_is_evaluated
def test_a_wrong_last_label_of_the_generators_in_the_last_circuit_aborts(session):
    session.attempt({Kind.GENERATOR_LABELS: spoil(-1, -1)})
    assert_aborted(session.cloud, "opening of its input")


@attack("A last OT choice that is not the one opened", "the whole fold is hashed", "aborted")
@without("each-lane-digest", "sha256(lane)", "sha256(lane[:-BLOCK])")
def test_a_last_ot_choice_that_differs_from_the_opening_aborts(session):
    byte, bit = divmod(session.layout.choices - 1, 8)

    def hook(body):
        np.frombuffer(body, np.uint8, offset=2 * BLOCK).reshape(KAPPA, -1)[:, byte] ^= 1 << bit

    assert_aborted(session.attempt(cloud_sends={Kind.EXTENSION: hook}).generator, "OT choices")


@attack("A wrong last decoding bit in the last circuit", "every bit is checked", "aborted")
@without("checked-decoding", put="(values & checked)[:-1].sum()")
@without("checked-decoding", put="(values & checked)[:, :-1].sum()")
def test_a_wrong_last_decoding_bit_of_the_last_circuit_aborts(session):
    outputs = session.layout.y_width + session.layout.own_output_width + 2 * KAPPA
    decoding = flipped(session.attempt().decoding, *divmod(outputs * LANES - 1, 8))
    with pytest.raises(Aborted, match="decoding bit"):
        session.finish(decoding)


@attack("A damaged last offset of the last variable", "each is checked", "failed, unspent")
@shortened("each-saved-offset")
def test_a_damaged_last_offset_of_the_last_variable_fails_unspent(session):
    # The row of offsets follows a prefix of one block, and a label's colour is its first bit.
    damaged = flipped(session.jobs["generator"].saved["last"].data, BLOCK * LANES)
    session.change_wires("generator", "last", damaged).attempt()
    assert "offsets of 'last' are damaged" in str(session.generator.error)
    assert "spend" not in session.generator.log


@attack("Another last variable's version, or last row", "all are in the greeting", "failed")
@shortened("each-version", "job.stage.loads", case="variable")
@shortened("each-row-key", "job.rows.values()", case="row")
@pytest.mark.parametrize("what", ["variable", "row"])
def test_another_last_variable_or_row_fails_in_the_greeting(session, what):
    if what == "variable":
        last = session.jobs["generator"].saved["last"]
        session.change_wires("generator", "last", last.data, last.version + 1)
    else:
        for role in "generator", "cloud":
            session.change(role, rows={"first": b"same", "last": role.encode()})
    assert session.attempt().ends == (Failed, Failed)
    assert "versions of a saved variable" in str(session.cloud.error)


@attack("A last base OT point outside the group", "every point is checked", "aborted")
@shortened("valid-points", "points")
def test_a_last_base_ot_point_outside_the_group_aborts():
    with pytest.raises(Aborted, match="not in the group"):
        base_ot.Sender(b"batch", 2).keys(3 * BASE + OFF_THE_CURVE)
