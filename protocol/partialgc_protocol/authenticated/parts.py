"""The sessions of an attempt, side by side: each has slots of its own, and they run in turn."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from partialgc_protocol.authenticated.layout import Layout, Slots, copies, layouts_of, slots_in
from partialgc_protocol.authenticated.roster import Roster
from partialgc_protocol.authenticated.shares import Shares
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import Job, Place
from partialgc_protocol.evaluator.halves import Half, Role
from partialgc_protocol.kernel.arrays import Gates
from partialgc_protocol.ports import spans

Entering = Callable[[Job, Layout, Half], Bits]
"""Gives the bits that this server alone supplies to a session."""

_SHORT_GATES = 1 << 14


@dataclass(frozen=True, repr=False)
class Part:
    job: Job
    layout: Layout
    half: Half
    entered: Bits
    start: int
    """Its first slot among the attempt's."""
    wires: Shares
    """Its own, from that slot on."""

    def saved_slots(self, name: str) -> Slots:
        slots: Slots = self.job.circuit.outputs[self.layout.saves[name]]
        return slots


class Parts:
    def __init__(self, role: Role, roster: Roster, entering: Entering) -> None:
        self._roster, jobs = roster, roster.jobs
        layouts = layouts_of(jobs[0].manifest, [job.stage for job in jobs])
        places = spans(*(layout.slots for layout in layouts))
        self.wires = Shares.zeros(places[-1].stop)
        self.all: list[Part] = []
        for job, layout, place in zip(jobs, layouts, places, strict=True):
            half = Half.from_bytes(job.half, role, layout.x_width)
            entered = entering(job, layout, half)
            self.all.append(Part(job, layout, half, entered, place.start, self.wires[place]))

    @property
    def kept(self) -> list[Part]:
        """Those that no audit has rejected."""
        return [part for part in self.all if part.job in self._roster]

    def gates(self) -> Iterator[Gates]:
        """They depend on which sessions are rejected, so take none before that is known."""
        return _joined(self._stretches())

    def _stretches(self) -> Iterator[Gates]:
        latest: dict[Place, Slots] = {}
        for part in self.all:
            job, start = part.job, np.uint32(part.start)
            for name, slots in part.layout.loads.items():
                if (saved := latest.get(job.place_of(name))) is not None:
                    yield copies(saved, slots_in(slots) + start)
            for gates in part.layout.gates(job.circuit):
                yield gates + start if start else gates
            if job in self._roster:  # check: skip-rejected
                latest |= {job.place_of(it): part.saved_slots(it) + start for it in job.stage.saves}


def _joined(stretches: Iterable[Gates]) -> Iterator[Gates]:
    """Each stretch costs several calls of the kernel, so short ones go together."""
    waiting: list[Gates] = []
    count = 0
    for gates in stretches:
        if waiting and count + len(gates) > _SHORT_GATES:
            yield _whole(waiting)
            waiting, count = [], 0
        waiting.append(gates)
        count += len(gates)
    yield _whole(waiting)


def _whole(stretches: list[Gates]) -> Gates:
    return np.concatenate(stretches) if len(stretches) > 1 else stretches[0]
