"""The sessions of an attempt as one circuit: each has its own slots, and they run in order."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from partialgc_protocol.authenticated.sessions.layout import Layout, Slots, copies, slots_in
from partialgc_protocol.authenticated.sessions.roster import Roster
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import ComputationState, Job, Location
from partialgc_protocol.evaluator.halves import Half, Role, cloud_mask
from partialgc_protocol.kernel.arrays import Gates
from partialgc_protocol.ports import spans

_SHORT_GATES = 1 << 14


@dataclass(frozen=True, repr=False)
class Session:
    job: Job
    layout: Layout
    half: Half
    time: int | None
    entered: Bits
    """The bits that this server alone supplies."""
    start: int
    """The session's first slot in the group's wires."""
    wires: Shares
    """A view of the group's wires, from `start` on."""

    def saved_slots(self, name: str) -> Slots:
        slots: Slots = self.job.circuit.outputs[self.layout.saves[name]]
        return slots


class Group:
    def __init__(
        self, role: Role, computation: ComputationState, roster: Roster, time: int
    ) -> None:
        self.computation, self.roster = computation, roster
        layouts = Layout.of_each(computation.manifest, [job.stage for job in roster.jobs])
        slots = spans(*(layout.slots for layout in layouts))
        self.wires = Shares.zeros(slots[-1].stop)
        self.sessions: list[Session] = []
        """These include any that an audit rejects later, since their gates still run."""
        for job, layout, span in zip(roster.jobs, layouts, slots, strict=True):
            half = Half.from_bytes(job.half, role, layout.x_width)
            if role == "generator":
                entered = layout.generator_bits(half, job.own_input)
            else:
                entered = bits.join([layout.cloud_share(half), cloud_mask(half.seed)])
            now, wires = time if job.stage.now else None, self.wires[span]
            self.sessions.append(Session(job, layout, half, now, entered, span.start, wires))

    def gates(self) -> Iterator[Gates]:
        """The wiring skips what a rejected session saves, so take no gate before the verdicts."""
        return _joined(self._stretches())

    def _stretches(self) -> Iterator[Gates]:
        latest: dict[Location, Slots] = {}
        for session in self.sessions:
            job, start = session.job, np.uint32(session.start)
            for name, slots in session.layout.loads.items():
                if (saved := latest.get(self.computation.location_of(job, name))) is not None:
                    yield copies(saved, slots_in(slots) + start)
            for gates in session.layout.gates(job.circuit):
                yield gates + start if start else gates
            if job in self.roster:  # check: skip-rejected
                for name in job.stage.saves:
                    location = self.computation.location_of(job, name)
                    latest[location] = session.saved_slots(name) + start


def _joined(stretches: Iterable[Gates]) -> Iterator[Gates]:
    """Each array of gates costs several calls of the kernel, so short ones are joined."""
    waiting: list[Gates] = []
    count = 0
    for gates in stretches:
        if waiting and count + len(gates) > _SHORT_GATES:
            yield _concatenated(waiting)
            waiting, count = [], 0
        waiting.append(gates)
        count += len(gates)
    yield _concatenated(waiting)


def _concatenated(stretches: list[Gates]) -> Gates:
    return np.concatenate(stretches) if len(stretches) > 1 else stretches[0]
