"""The interface between a site and its cryptography.

Keys, saved wires and closings are opaque bytes here: a site seals and stores them, and only an
engine reads them.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import NamedTuple, Protocol, Self, cast
from uuid import UUID

from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.manifest import Manifest, Stage
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import KAPPA
from partialgc_protocol.errors import Error
from partialgc_protocol.evaluator import mac
from partialgc_protocol.evaluator.halves import Role
from partialgc_protocol.evaluator.header import Header
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE
from partialgc_protocol.records import GeneratorClosing

MAX_GROUP = 1024
"""No attempt serves more sessions than this, whatever a site's limits are."""


@dataclass(frozen=True)
class Saved:
    """One variable's saved wires, and the state version that saved them."""

    version: int
    data: memoryview = field(repr=False)


@dataclass(frozen=True)
class Job:
    """One session, as this server has stored it.

    The jobs of a group all see the saved wires as they are before the first of them runs.
    """

    header: Header
    stage: Stage
    circuit: Circuit
    half: bytes = field(repr=False)
    saved: Mapping[str, Saved]
    """The wires of each variable that the stage loads, unless it has never been saved."""
    rows: Mapping[str, bytes] = field(default_factory=dict)
    """The key of each row that the run has named so far, by the name of its reference."""
    own_input: Bits = field(default_factory=lambda: bits.zeros(0), repr=False)
    """The generator's input to the stage. At the cloud it is empty."""


Location = tuple[str, bytes | None]
"""A variable, or a table and a row's key. Sessions that load or save the same wires agree on it."""


@dataclass(frozen=True)
class ComputationState:
    """What this server knows of the computation as an attempt starts, apart from any session."""

    id: UUID
    manifest: Manifest
    version: int
    keys: bytes = field(repr=False)
    """The `Tentative.keys` of the last commit. At version 0 they are empty."""
    lost_attempts: int = 0
    """How many attempts ended here while exposed, or ended without a record."""
    max_labels: float = math.inf
    """The site's limit on memory, in the labels of `Engine.labels_held`."""
    clock: int = 0
    """This server's time, in Unix seconds."""
    last_time: int = 0
    """The latest `Tentative.time` that was committed."""

    def location_of(self, job: Job, name: str) -> Location:
        if name in self.manifest.references:
            return self.manifest.references[name].table, job.rows[name]
        return name, None


class Bounds(NamedTuple):
    """The most ANDs, and labels of memory, that a group may take."""

    ands: float
    labels: float


@dataclass(frozen=True, repr=False)
class Tentative:
    """What a server holds of one session, as pending or prepared. It counts only on commit."""

    keys: bytes
    """The engine's keys and seeds for the next version."""
    proof: bytes
    """The split proof: the generator's hash(u, v) or the cloud's (u, v). Only a set-up has one."""
    labels: Mapping[str, memoryview]
    """The new `Saved.data` of each variable, unless a later session of the group saves it too."""
    closing: bytes
    """What the commit needs, and what opens the outputs after it."""
    time: int | None = None
    """The time that the servers agreed on, if the stage reads it."""


@dataclass(frozen=True, repr=False)
class Outputs:
    """Each party's padded output and tag. The generator's is empty if it has no output."""

    evaluator: bytes
    generator: bytes

    @classmethod
    def of(cls, padded: Bits, evaluator_width: int, second_pad: bytes) -> Self:
        """Splits the decoded output bits. The evaluator's come first, and get the second pad."""
        first = evaluator_width + KAPPA
        return cls(
            mac.pack_padded(padded[:first] ^ bits.unpack(second_pad, first)),
            mac.pack_padded(padded[first:]),
        )


class Ledger(Protocol):
    """A site's record of the attempt. A method that cannot do its job raises."""

    def enter(self, phase: str) -> None:
        """Note that one of the engine's `phases` begins."""

    def drop(self, session: UUID, error: Error | None) -> None:
        """Go on without the session. It ends with `error`, or with None waits again, unspent."""

    def spend(self) -> None:
        """Durably mark the remaining sessions' submissions as spent, so none serves again."""

    def expose(self) -> None:
        """The peer could now gain by breaking off, so an attempt that ends counts as lost.

        The peer may already be exposed, so a site must not use this call to cancel the attempt.
        """

    def end_exposure(self) -> None:
        """The peer has passed the check that it could have escaped by breaking off."""

    def write_ahead(self, *tentatives: Tentative) -> None:
        """Write the labels now, so that `hold` of the same parts is quick. This binds nobody."""

    def hold(self, *tentatives: Tentative) -> None:
        """Durably store the attempt as pending or prepared, given each remaining session's part."""


class Stream(Protocol):
    """The bytes to and from the other server. Each method raises `Failed` if the link does."""

    def write(self, data: memoryview, /) -> None:
        """Send all of `data`."""

    def post(self, data: memoryview, /) -> None:
        """Send `data` without waiting for the peer to read: it leaves during later calls."""

    def drain(self) -> None:
        """Wait until all that was posted has left."""

    def read_into(self, buffer: memoryview, /) -> None:
        """Fill all of `buffer`."""


class Engine(Protocol):
    """A way for the two servers to run an attempt, with one computation's parameters."""

    link_version: int
    """The version of the bytes that this engine puts on the link. Both sites' must match."""
    counts_lost_attempts: bool
    """Whether a peer could gain by breaking an attempt off. See `Ledger.expose`."""
    phases: tuple[str, ...]
    """The names under which an attempt is timed, in order."""
    security_bits: float
    """A cheating server wins with probability at most 2 to the minus this."""
    setting: str
    """Its parameters in a word or two, for display."""
    shape: str
    """What it garbles, for display, as in "51 evaluated, 77 checked"."""
    if_too_large: str
    """Advice to show when a computation exceeds a site's limits."""
    largest_group: int
    """The most sessions that can share an attempt."""

    def group_size(self, manifest: Manifest, stages: Sequence[Stage], bounds: Bounds) -> int:
        """How many stages, from the first on, fit in one attempt. The first always does."""

    def run(
        self,
        role: Role,
        computation: ComputationState,
        jobs: Sequence[Job],
        stream: Stream,
        ledger: Ledger,
    ) -> None:
        """Take one attempt as far as `Ledger.hold`, or raise `Rejected`, `Failed` or `Aborted`."""

    def decoding_bits(self, closing: bytes) -> bytes:
        """Whoever has these can read the outputs: release them only once the commit is durable."""
        return GeneratorClosing.from_bytes(closing).decoding

    def finish(self, closing: bytes, decoding: bytes) -> Outputs:
        """Gives the cloud the padded outputs, from what the generator's commit released."""

    def open_output(self, closing: bytes, padded: bytes) -> Bits:
        """Gives the generator its own output, if the MAC verifies."""
        return GeneratorClosing.from_bytes(closing).open_output(padded)

    def link_bytes(self, manifest: Manifest, stage: Stage) -> int:
        """The bytes sent both ways, before TLS, after the set-up and with all loads saved."""

    def stored_bytes(self, width: int) -> int:
        """The bytes that a site saves for a variable of `width` bits, before sealing."""

    def labels_saved(self, manifest: Manifest) -> int:
        """The room that all the variables take at a site, in labels of 16 bytes."""

    def labels_held(self, manifest: Manifest, stage: Stage) -> int:
        """About how much memory an attempt holds at once, in labels of 16 bytes."""


_PACKAGES = {CUT_AND_CHOOSE: "cut_and_choose", AUTHENTICATED: "authenticated"}


@cache
def engine_for(name: str, circuits: int) -> Engine:
    """Each engine imports this module, so it is imported here only when it is needed."""
    package = _PACKAGES[name]
    return cast(Engine, import_module(f"partialgc_protocol.{package}.engine").create(circuits))
