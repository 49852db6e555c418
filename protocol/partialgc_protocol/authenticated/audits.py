"""The evaluators' audits, in steps 2 to 4. A bad one rejects its own session and no other."""

from partialgc_protocol import kernel
from partialgc_protocol.authenticated.messages import Kind
from partialgc_protocol.authenticated.parts import Part
from partialgc_protocol.authenticated.server import Server
from partialgc_protocol.authenticated.shares import packed_macs
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK, DIGEST, KAPPA, fold, fold_matrix
from partialgc_protocol.errors import Aborted, Rejected
from partialgc_protocol.kernel import Rows

SHOWING = BLOCK + DIGEST
"""A fold, and the digest of its MACs."""


class Audits:
    """Refusals are a bit for each session. A lone session needs none: its refusal ends all."""

    def __init__(self, server: Server, parts: list[Part]) -> None:
        self._server, self._roster, self._parts = server, server.roster, parts
        self._bits = len(parts) if len(parts) > 1 else 0
        # With no step 4 to wait for, a server would hold an attempt that its peer has rejected.
        self._has_verdicts = len(parts) > 1 or not parts[0].layout.ands

    @property
    def seeds(self) -> bytes:
        return b"".join(part.half.audit_seed for part in self._parts)

    def show(self, seeds: bytes, macs: list[Rows]) -> list[bytes]:
        """The folds, with zeros for each whose seed is refused, and which those are."""
        showings = []
        for part, seed, own in zip(self._parts, self._each(seeds, BLOCK), macs, strict=True):
            with self._roster.judging(part.job):
                part.half.check_audit_seed(seed)  # check: audit-seed
            is_open = part.job in self._roster
            # check: no-refused-fold
            showings.append(self._showing(part, seed, own) if is_open else bytes(SHOWING))
        return [b"".join(showings), self._refusals()]

    def check(self, showings: bytes, refusals: bytes, keys: list[Rows]) -> None:
        """Every showing is verified before any value is judged, since that can end the attempt."""
        each = zip(self._parts, self._each(showings, SHOWING), keys, strict=True)
        refused = self._unpack(refusals)
        shown = [it for it, is_refused in zip(each, refused, strict=True) if not is_refused]
        for part, showing, theirs in shown:  # check: each-fold-verified
            self._verify(part, showing, theirs)  # check: fold-before-value
        self._heed(refused, "audit seed")
        for part, showing, _ in shown:  # check: each-audit-value
            with self._roster.judging(part.job):
                part.half.check_audit_value(showing[:BLOCK])  # check: audit-value
        if self._has_verdicts:
            self._server.channel.send(Kind.VERDICTS, self._refusals())

    def hear_verdicts(self) -> None:
        """Afterwards the two servers agree on which sessions are rejected."""
        if self._has_verdicts:
            (verdicts,) = self._server.channel.receive(Kind.VERDICTS, bits.packed_size(self._bits))
            self._heed(self._unpack(verdicts), "audit value")  # check: peer-verdicts

    def _showing(self, part: Part, seed: bytes, macs: Rows) -> bytes:
        own, count = self._server.own, part.layout.audited_by(self._server.role)
        matrix = fold_matrix(seed, count - KAPPA)
        folded = kernel.fold(matrix, macs[-count:-KAPPA], macs[-KAPPA:])
        digest = own.digest("audit", kernel.pack(folded))
        return bits.pack(fold(matrix, part.entered[-count:])) + digest

    def _verify(self, part: Part, showing: bytes, keys: Rows) -> None:
        (audit, digest), peer = primitives.split(showing, BLOCK, DIGEST), self._server.peer
        count = part.layout.audited_by(peer.role)
        matrix = fold_matrix(part.half.audit_seed, count - KAPPA)
        folded = kernel.fold(matrix, keys[-count:-KAPPA], keys[-KAPPA:])
        expected = packed_macs(folded, bits.unpack(audit, KAPPA), self._server.delta)
        if not peer.sent(digest, "audit", expected):  # check: fold-mac
            raise Aborted("the other server's showing of its audit does not verify")

    def _heed(self, refused: Bits, what: str) -> None:
        for part, is_refused in zip(self._parts, refused, strict=True):  # check: each-verdict
            if is_refused:
                self._roster.drop(part.job, Rejected(f"the other server refused the {what}"))

    def _refusals(self) -> bytes:
        refused = bits.zeros(len(self._parts))
        refused[:] = [part.job not in self._roster for part in self._parts]
        return bits.pack(refused[: self._bits])

    def _unpack(self, refusals: bytes) -> Bits:
        return bits.unpack(refusals, self._bits) if self._bits else bits.zeros(1)

    def _each(self, data: bytes, size: int) -> list[bytes]:
        return primitives.split(data, *[size] * len(self._parts))
