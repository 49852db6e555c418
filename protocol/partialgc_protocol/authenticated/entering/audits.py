"""The evaluators' audits, in steps 2 to 4. A bad one rejects its own session and no other."""

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.sessions.group import Group, Session
from partialgc_protocol.authenticated.shares import packed_macs
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, fold, fold_matrix
from partialgc_protocol.errors import Aborted, Rejected
from partialgc_protocol.kernel import Rows

SHOWING = BLOCK + DIGEST
"""The size of a shown fold: its bits, and the digest of their MACs."""


class Audits:
    """A refusal is sent as one bit for each session, unless a lone session's ends the attempt."""

    def __init__(self, server: Server, group: Group) -> None:
        self._server, self._roster, self._sessions = server, group.roster, group.sessions
        count = len(group.sessions)
        self._refusal_bits = count if count > 1 else 0
        # Without verdicts or a step 4, a server would hold an attempt that its peer had rejected.
        self._has_verdicts = count > 1 or not group.sessions[0].layout.ands

    def show(self, seeds: bytes, macs: list[Rows]) -> list[bytes]:
        """Returns the folds and the refusals. Zeros replace the fold under a refused seed."""
        showings = []
        for session, seed, own in zip(self._sessions, self._split(seeds, BLOCK), macs, strict=True):
            with self._roster.drop_on_error(session.job):
                session.half.check_audit_seed(seed)  # check: audit-seed
            is_accepted = session.job in self._roster
            # check: no-refused-fold
            showings.append(self._showing(session, seed, own) if is_accepted else bytes(SHOWING))
        return [b"".join(showings), self._refusals()]

    def check(self, showings: bytes, refusals: bytes, keys: list[Rows]) -> None:
        """Every showing is verified before any value is judged, since that can end the attempt."""
        each = zip(self._sessions, self._split(showings, SHOWING), keys, strict=True)
        refused = self._unpack(refusals)
        shown = [it for it, is_refused in zip(each, refused, strict=True) if not is_refused]
        for session, showing, theirs in shown:  # check: each-fold-verified
            self._verify(session, showing, theirs)  # check: fold-before-value
        self._drop_refused(refused, "audit seed")
        for session, showing, _ in shown:  # check: each-audit-value
            with self._roster.drop_on_error(session.job):
                session.half.check_audit_value(showing[:BLOCK])  # check: audit-value
        if self._has_verdicts:
            self._server.channel.send(Kind.VERDICTS, self._refusals())

    def receive_verdicts(self) -> None:
        """Afterwards the two servers agree on which sessions are rejected."""
        if self._has_verdicts:
            size = bits.packed_size(self._refusal_bits)
            (verdicts,) = self._server.channel.receive(Kind.VERDICTS, size)
            self._drop_refused(self._unpack(verdicts), "audit value")  # check: peer-verdicts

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

    def _drop_refused(self, refused: Bits, what: str) -> None:
        for session, is_refused in zip(self._sessions, refused, strict=True):  # check: each-verdict
            if is_refused:
                self._roster.drop(session.job, Rejected(f"the other server refused the {what}"))

    def _refusals(self) -> bytes:
        refused = bits.zeros(len(self._sessions))
        refused[:] = [session.job not in self._roster for session in self._sessions]
        return bits.pack(refused[: self._refusal_bits])

    def _unpack(self, refusals: bytes) -> Bits:
        return bits.unpack(refusals, self._refusal_bits) if self._refusal_bits else bits.zeros(1)

    def _split(self, data: bytes, size: int) -> list[bytes]:
        return primitives.split(data, *[size] * len(self._sessions))
