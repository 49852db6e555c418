"""What a site hands its role for one attempt, and what the role hands back.

Keys, labels and closings are opaque bytes here: a site seals and stores them, and only the roles
read them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from protocol.circuit import Circuit
from protocol.header import Header
from protocol.manifest import Manifest, Stage

PHASES = (
    "cut_and_choose",
    "evaluator_input",
    "generator_input_check",
    "partial_input",
    "circuit_execution",
    "circuit_output",
    "partial_output",
)


@dataclass(frozen=True)
class Saved:
    """One variable's labels and offsets, and the state version that saved them."""

    version: int
    data: memoryview = field(repr=False)


@dataclass(frozen=True)
class Job:
    """One server's view of a session, all from its own storage and already authenticated."""

    header: Header
    manifest: Manifest
    circuit: Circuit
    circuits: int
    version: int
    half: bytes = field(repr=False)
    keys: bytes = field(repr=False)
    """`Tentative.keys` of the last commit; empty at version 0."""
    saved: Mapping[str, Saved]
    """Those of the stage's loads that have ever been saved."""

    @property
    def stage(self) -> Stage:
        return self.manifest.program(self.header.program).stages[self.header.stage]


@dataclass(frozen=True, repr=False)
class Tentative:
    """What a server holds as pending or prepared. It counts only on commit."""

    keys: bytes
    """The circuit keys, already ratcheted, with the split and the OT seeds."""
    proof: bytes
    """Public: the generator's hash(u, v) or the cloud's (u, v). Empty unless the set-up made it."""
    labels: Mapping[str, memoryview]
    """`Saved.data` for each of the stage's saves."""
    closing: bytes
    """What the commit needs: decoding bits, pads and MAC key, or colours and the second pad."""


class Ledger(Protocol):
    """A site's durable storage, as a role sees it. A method that cannot do its job raises."""

    def enter(self, phase: str) -> None:
        """Note that one of `PHASES` begins."""

    def spend(self) -> None:
        """Durably mark the submission as spent."""

    def hold(self, tentative: Tentative) -> None:
        """Durably store the attempt as pending or prepared."""


class Stream(Protocol):
    """The bytes to and from the other server. Either method raises `Failed` if the link does."""

    def write(self, data: memoryview, /) -> None:
        """Send all of `data`."""

    def read_into(self, buffer: memoryview, /) -> None:
        """Fill all of `buffer`."""
