"""The evaluators' audits, in steps 2 to 4. A bad one rejects its own session and no other."""

from collections.abc import Iterator
from itertools import compress

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.sessions.group import Group, Session
from partialgc_protocol.authenticated.shares import packed_macs
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, fold, fold_matrix
from partialgc_protocol.errors import Aborted, Rejected
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.kernel import Rows

SHOWING = BLOCK + DIGEST
"""The size of a shown fold: its bits, and the digest of their MACs."""

_Part = tuple[Session, bytes, slice]
"""A session, its field of a message, and the span of its bits."""


class Audits:
    """A refusal is sent as one bit for each session, unless a lone session's ends the attempt."""

    def __init__(
        self, server: Server, group: Group, sessions: list[Session], spans: dict[Role, list[slice]]
    ) -> None:
        """`spans` says where each session's bits lie among all that a server enters."""
        self._server, self._roster, self._sessions = server, group.roster, sessions
        self._own, self._peers = spans[server.role], spans[server.peer.role]
        self.seeds = b"".join(it.half.audit_seed for it in sessions)
        self._refusal_bits = len(sessions) if len(sessions) > 1 else 0
        # Without verdicts or a step 4, a server would hold an attempt that its peer had rejected.
        self._has_verdicts = len(sessions) > 1 or any(not it.layout.ands for it in sessions)

    def show(self, seeds: bytes, macs: Rows) -> tuple[bytes, bytes]:
        """Returns the folds and the refusals. Zeros replace the fold under a refused seed."""
        showings = []
        for session, seed, span in self._by_session(seeds, BLOCK, self._own):
            with self._roster.drop_on_error(session.job):
                session.half.check_audit_seed(seed)  # check: audit-seed
            is_accepted, own = session.job in self._roster, macs[span]
            # check: no-refused-fold
            showings.append(self._showing(session, seed, own) if is_accepted else bytes(SHOWING))
        return b"".join(showings), self._refusals()

    def check_folds(self, showings: bytes, refusals: bytes, keys: Rows) -> None:
        """This must pass before `check_values`, or a rejection could hide a wrong guess at Δ."""
        for session, showing, span in self._shown(showings, refusals):  # check: each-fold-verified
            self._verify(session, showing, keys[span])  # check: fold-before-value

    def check_values(self, showings: bytes, refusals: bytes) -> None:
        """Rejects each session whose fold is missing or wrong, and sends the verdicts."""
        self._drop_refused(refusals, "audit seed")
        for session, showing, _ in self._shown(showings, refusals):  # check: each-audit-value
            with self._roster.drop_on_error(session.job):
                session.half.check_audit_value(showing[:BLOCK])  # check: audit-value
        if self._has_verdicts:
            self._server.channel.send(Kind.VERDICTS, self._refusals())

    def receive_verdicts(self) -> None:
        """Afterwards the two servers agree on which sessions are rejected."""
        if self._has_verdicts:
            size = bits.packed_size(self._refusal_bits)
            (verdicts,) = self._server.channel.receive(Kind.VERDICTS, size)
            self._drop_refused(verdicts, "audit value")  # check: peer-verdicts

    def _showing(self, session: Session, seed: bytes, macs: Rows) -> bytes:
        own, count = self._server.own, session.layout.audited_by(self._server.role)
        matrix = fold_matrix(seed, count - KAPPA)
        folded = kernel.fold(matrix, macs[-count:-KAPPA], macs[-KAPPA:])
        digest = own.digest("audit", kernel.pack(folded))
        return bits.pack(fold(matrix, session.entered[-count:])) + digest

    def _verify(self, session: Session, showing: bytes, keys: Rows) -> None:
        (audit, digest), peer = primitives.split(showing, BLOCK, DIGEST), self._server.peer
        count = session.layout.audited_by(peer.role)
        matrix = fold_matrix(session.half.audit_seed, count - KAPPA)
        folded = kernel.fold(matrix, keys[-count:-KAPPA], keys[-KAPPA:])
        expected = packed_macs(folded, bits.unpack(audit, KAPPA), self._server.delta)
        if not peer.sent(digest, "audit", expected):  # check: fold-mac
            raise Aborted("the other server's showing of its audit does not verify")

    def _shown(self, showings: bytes, refusals: bytes) -> list[_Part]:
        """Leaves out the sessions whose seeds the peer refused."""
        each = self._by_session(showings, SHOWING, self._peers)
        return list(compress(each, self._unpack(refusals) ^ 1))

    def _drop_refused(self, refusals: bytes, what: str) -> None:
        refused = self._unpack(refusals)
        for session, is_refused in zip(self._sessions, refused, strict=True):  # check: each-verdict
            if is_refused:
                self._roster.drop(session.job, Rejected(f"the other server refused the {what}"))

    def _refusals(self) -> bytes:
        refused = bits.zeros(len(self._sessions))
        refused[:] = [session.job not in self._roster for session in self._sessions]
        return bits.pack(refused[: self._refusal_bits])

    def _unpack(self, refusals: bytes) -> Bits:
        count = len(self._sessions)
        return bits.unpack(refusals, count) if self._refusal_bits else bits.zeros(count)

    def _by_session(self, data: bytes, size: int, spans: list[slice]) -> Iterator[_Part]:
        return zip(self._sessions, primitives.split(data, *[size] * len(spans)), spans, strict=True)
