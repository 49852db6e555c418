from computations.rules.statuses import (
    COMPUTATION_MOVES,
    OPEN,
    SESSION_MOVES,
    UNCOMMITTED,
    Life,
    Status,
)
from tests.mutations.marks import attack, without


@attack("Reviving a session or computation", "the tables of moves", "refused")
@without("life-move-table", "{Life.DELETED}", "{Life.DELETED, Life.ACTIVE}")
@without("session-move-table", "ABORTED", "{}, Status.RUNNING")
def test_no_move_leads_from_an_end_back_to_life():
    for end in set(Status).difference(OPEN):
        assert SESSION_MOVES.get(end, set()) <= (UNCOMMITTED if end in UNCOMMITTED else set())
    assert COMPUTATION_MOVES[Life.CLOSED] == {Life.ABORTED, Life.DELETED}
    assert COMPUTATION_MOVES[Life.ABORTED] == {Life.DELETED}
    assert Life.DELETED not in COMPUTATION_MOVES
