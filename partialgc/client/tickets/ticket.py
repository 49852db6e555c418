"""The public `Ticket`. The client's driver runs its logic, which is in `core.py`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from uuid import UUID

from msgspec import structs

from partialgc.client.calls import Call, on_disk, public
from partialgc.client.http.deadline import CANCEL_SECONDS, Deadline
from partialgc.client.records import Both, SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.sites.both_sites import ask_both
from partialgc.client.tickets import ticket_file
from partialgc.client.tickets.core import Core
from partialgc.client.tickets.plan import Inputs, Plan
from partialgc.client.tickets.progress import Progress
from partialgc.client.tickets.ticket_file import History
from partialgc.errors import Refused
from partialgc.inputs import encode_inputs
from partialgc.user_files import StrPath
from partialgc_protocol.circuits.manifest import Program
from partialgc_protocol.crypto import bits


class Ticket:
    """A claim on one result. `Computation.submit` and `Client.load_ticket` make them."""

    def __init__(self, agreement: Agreement, plan: Plan, history: History | None = None) -> None:
        self._core = Core(self, agreement, plan, history)
        self._driver = agreement.driver

    def __repr__(self) -> str:
        return f"<Ticket for {self.program!r}, run {self.run}>"

    @property
    def program(self) -> str:
        return self._core.plan.program

    @property
    def run(self) -> str:
        """The id that all of this ticket's sessions share."""
        return str(self._core.plan.run)

    @property
    def bytes_sent(self) -> int:
        """The size of the bodies of this object's requests to both sites, without HTTP headers."""
        return self._core.traffic.sent

    @property
    def bytes_received(self) -> int:
        return self._core.traffic.received

    @property
    def place(self) -> int | None:
        """Its session's position in the queue as the cloud reports it, from 1, or else None."""
        return self._driver.run(self._core.position())

    @public
    def sessions(self) -> Call[Both[list[SessionRecord]]]:
        """Each site's records of this run's sessions, oldest first."""
        sites, run = self._core.agreement.sites, self.run
        path = f"{self._core.agreement.path}/sessions"
        found = yield from ask_both(sites, lambda it: it.fetch_all(path, SessionRecord, run=run))
        return Both(*(sorted(records, key=lambda it: it.created_at) for records in found))

    @public
    def save(self, path: StrPath) -> Call[None]:
        """Write a file of mode 0600. It holds the input and opens the output, but no token."""
        sender = self._core.sender
        sender.has_copies = True
        plan = structs.replace(self._core.plan, cancelled=self._core.is_cancelled)
        yield from on_disk(lambda: ticket_file.save(path, plan, sender.history))
        sender.files.add(Path(path).resolve())

    @public
    def result(
        self, timeout: float | None = None, *, progress: Progress = None
    ) -> Call[dict[str, Any]]:
        """Wait for the verified outputs, submitting any further stages. A time-out cancels nothing.

        `timeout` is for the whole call. Without it, each stage has five minutes, which start anew
        whenever its session moves up in the queue.
        """
        return self._core.result(None if timeout is None else Deadline(timeout), progress)

    @public
    def cancel(self, timeout: float = CANCEL_SECONDS) -> Call[bool]:
        """True if it will never count, by this ticket or a copy; False if it has counted."""
        return self._core.cancel(Deadline(timeout))


def core_of(ticket: Ticket) -> Core:
    """Gives this package the calls that users do not have, such as `submit` and `run`."""
    return ticket._core


def run_ticket(ticket: Ticket, timeout: float | None, progress: Progress) -> dict[str, Any]:
    """Does what `Computation.run` does, for a caller who has made the ticket itself."""
    return ticket._driver.run(ticket._core.run(timeout, progress))


def submit_ticket(ticket: Ticket, timeout: float | None) -> None:
    """Sends a saved ticket's first halves. Ctrl-C cancels nothing, since the file can go on."""
    ticket._driver.run(ticket._core.submit(Deadline(timeout)))


def loaded_ticket(agreement: Agreement, plan: Plan, history: History, path: StrPath) -> Ticket:
    ticket = Ticket(agreement, plan, history)
    core_of(ticket).sender.files.add(Path(path).resolve())
    return ticket


def new_ticket(
    agreement: Agreement, program: Program, stages: range, values: Mapping[str, Any], run: UUID
) -> Ticket:
    """Makes a ticket for some stages of a run. Nothing is sent yet."""
    if agreement.member is None:
        raise Refused(f"{agreement.user} is not a member of this computation", 403, "forbidden")
    encoded = encode_inputs([program.stages[index] for index in stages], values)
    plan = Plan(
        computation=agreement.id,
        definition=agreement.definition.digest,
        evaluator=agreement.user,
        member=agreement.member,
        program=program.name,
        run=run,
        stage=stages.start,
        inputs=tuple(Inputs(bits.pack(it.public), bits.pack(it.private)) for it in encoded),
    )
    return Ticket(agreement, plan)
