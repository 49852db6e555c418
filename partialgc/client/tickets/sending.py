"""Sends a ticket's halves, each at most once.

A site that was restored from a backup has forgotten which halves it opened, and a half that is
opened twice gives its share away. So a site's "no such session" never makes a half go out again.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

from msgspec.structs import astuple

from partialgc.client.calls import Call, Lock, locked, on_disk
from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import Site, not_taken
from partialgc.client.records import SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets import ticket_file
from partialgc.client.tickets.plan import Plan, Try
from partialgc.client.tickets.session import Session
from partialgc.client.tickets.ticket_file import History
from partialgc.client.tickets.verdicts import Ends
from partialgc.errors import Error, Refused, Untrusted, Upgraded


class Sender:
    def __init__(self, agreement: Agreement, history: History | None) -> None:
        self._agreement = agreement
        self._created, self._sent = astuple(history or History(agreement.created, None))
        self._unanswered: Try | None = None
        """The try whose half the cloud may have taken without saying so."""
        self._at_generator: Try | None = None
        """The try whose half the generator has taken. A busy cloud may have run it all the same."""
        self._lock = Lock()
        self.has_copies = history is not None
        """Whether it was saved, loaded, or run by two calls at once. A copy may be tries ahead."""
        self.files: set[Path] = set()
        """Where the ticket is saved. Each file learns of the tries that are sent later."""

    @property
    def history(self) -> History:
        latest = max(filter(None, (self._sent, self._unanswered)), default=None)
        return History(self._created, latest)

    def may_have_sent(self, plan: Plan) -> bool:
        # check: unanswered-is-sent
        return self._has_sent(plan) or plan.current_try == self._unanswered

    def note_sent(self, plan: Plan) -> Call[None]:
        if not self._has_sent(plan):
            self._sent = plan.current_try
            for path in tuple(self.files):
                yield from on_disk(partial(ticket_file.note_sent, path, plan))  # check: record-sent

    def forget_tries(self) -> None:
        """Call this when the plan gets a new seed, since none of its new tries has been sent."""
        self._sent = self._unanswered = self._at_generator = None

    def to_generator(self, session: Session, deadline: Deadline) -> Call[SessionRecord]:
        """Every half for the generator leaves here. If it has the half, it is only asked."""
        if session.plan.current_try != self._at_generator:  # check: generator-half-once
            record = yield from session.put(session.generator, deadline)
            self._at_generator = session.plan.current_try
            return record
        if shown := (yield from session.look(session.generator, deadline, wait=False)):
            return shown
        raise _lost(session.generator)

    def to_cloud(self, session: Session, deadline: Deadline) -> Call[None]:
        """Every half for the cloud leaves here. From then on, the session may count."""
        self._unanswered = session.plan.current_try
        try:
            yield from session.put(session.cloud, deadline)
        except Error as error:
            if not_taken(error):
                self._unanswered = None
            raise
        yield from self.note_sent(session.plan)

    def send(self, session: Session, deadline: Deadline, just_committed: bool) -> Call[Ends | None]:
        """Sends a try that the cloud does not show. If it must not be sent, gives how it ended."""
        return locked(self._lock, self._send(session, deadline, just_committed))

    def _send(
        self, session: Session, deadline: Deadline, just_committed: bool
    ) -> Call[Ends | None]:
        if self.may_have_sent(session.plan):
            return (yield from self._give_up(session, deadline))
        if not just_committed and (obstacle := (yield from self._obstacle(session.plan, deadline))):
            return (yield from session.withdraw(deadline)).because(obstacle)
        try:
            record = yield from self.to_generator(session, deadline)
            if record.status == "waiting":  # check: generator-waiting
                yield from self.to_cloud(session, deadline)
                return None
            # A copy has got further. If the cloud still lacks the session, it has lost it.
            if (yield from session.look(session.cloud, deadline, wait=False)):
                return None
        except Refused as refusal:
            if refusal.code != "conflict":  # In a conflict, a copy's cancellation took the id.
                return (yield from session.withdraw(deadline)).because(refusal)
        return (yield from session.withdraw(deadline))

    def _give_up(self, session: Session, deadline: Deadline) -> Call[Ends | None]:
        if (yield from session.look(session.cloud, deadline, wait=False)):
            return None  # Another thread has just sent it.
        if self._has_sent(session.plan):
            # If the whole computation is gone, this raises the clearer error.
            yield from self._agreement.fetch(session.cloud, deadline.patience)
            raise _lost(session.cloud)
        return replace((yield from session.withdraw(deadline)), lost_on_the_way=True)

    def _has_sent(self, plan: Plan) -> bool:
        return self._sent is not None and plan.current_try <= self._sent  # check: half-sent-once

    def _obstacle(self, plan: Plan, deadline: Deadline) -> Call[Refused | None]:
        """Says why the computation takes no halves. Raises if it is not the ticket's own."""
        records = yield from self._agreement.fetch_both(deadline.patience)
        if self._created is None:  # check: old-ticket
            yield from self._require_earlier_sessions(plan)
        for site, record in zip(self._agreement.sites, records, strict=True):
            if record.status in ("closed", "aborted"):  # check: no-half-if-closed
                return Refused(f"the computation is {record.status} at the {site.role}")
            if record.application != self._agreement.definition.application:
                return Upgraded.to(record.application)
        return None

    def _require_earlier_sessions(self, plan: Plan) -> Call[None]:
        """A ticket of the first release does not say when its computation was made."""
        path = f"{self._agreement.path}/sessions"
        for site in self._agreement.sites:
            earlier = yield from site.fetch_all(path, SessionRecord, run=plan.run)
            if not any(session.status in ("succeeded", "failed") for session in earlier):
                raise Untrusted(f"{site.name} has lost the ticket's earlier sessions")


def _lost(site: Site) -> Untrusted:
    rule = "its halves never go out twice"
    return Untrusted(f"{site.name} has lost the session, or hides it; {rule}")
