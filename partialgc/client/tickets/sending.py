"""Handing a ticket's halves to the sites, once.

A site that was put back to a backup has forgotten which halves it opened, and a half that is opened
twice gives its share away. So a site's "I have no such session" never brings a half out again.
"""

import threading
from dataclasses import replace
from pathlib import Path

from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import Site, not_taken
from partialgc.client.records import SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets import ticket_file
from partialgc.client.tickets.plan import Plan, Try
from partialgc.client.tickets.session import Ends, Session
from partialgc.client.tickets.ticket_file import History
from partialgc.errors import Error, Refused, Untrusted, Upgraded


class Placer:
    def __init__(self, agreement: Agreement, history: History | None) -> None:
        """`history` is that of a loaded ticket."""
        self._agreement = agreement
        self._created = history.created if history else agreement.created
        self._sent = history.sent if history else None
        self._unanswered: Try | None = None
        """The try whose half the cloud may have taken without saying so."""
        self._at_generator: Try | None = None
        """The try whose half the generator has taken. A busy cloud may have run it all the same."""
        self._turn = threading.Lock()
        self.files: set[Path] = set()
        """Where the ticket is saved. Each learns of the tries that go out later."""

    @property
    def history(self) -> History:
        return History(
            self._created, max(filter(None, (self._sent, self._unanswered)), default=None)
        )

    def _has_sent(self, plan: Plan) -> bool:
        return self._sent is not None and plan.current_try <= self._sent  # check: half-sent-once

    def may_have_sent(self, plan: Plan) -> bool:
        # check: unanswered-is-sent
        return self._has_sent(plan) or plan.current_try == self._unanswered

    def note_sent(self, plan: Plan) -> None:
        if not self._has_sent(plan):
            self._sent = plan.current_try
            for path in tuple(self.files):
                ticket_file.note_sent(path, plan)  # check: record-sent

    def reseeded(self) -> None:
        """The plan has a new seed, and nothing that comes from it has gone out."""
        self._sent = self._unanswered = self._at_generator = None

    def put_at_cloud(self, session: Session, deadline: Deadline) -> None:
        self._unanswered = session.plan.current_try
        try:
            session.put(self._agreement.sites.cloud, deadline)
        except Error as error:
            if not_taken(error):
                self._unanswered = None
            raise
        self.note_sent(session.plan)

    def place(self, session: Session, deadline: Deadline, in_touch: bool) -> Ends | None:
        """Place a try that the cloud does not show. If it is not to go out, withdraw it.

        `in_touch` says that the sites have this moment committed the stage before.
        """
        with self._turn:
            if self.may_have_sent(session.plan):
                return self._give_up(session, deadline)
            return self._send(session, deadline, in_touch)

    def _give_up(self, session: Session, deadline: Deadline) -> Ends | None:
        cloud = self._agreement.sites.cloud
        if session.look(cloud, deadline, wait=False):
            return None  # another thread has just placed it
        if self._has_sent(session.plan):
            self._agreement.read(cloud, deadline.patience)  # the computation itself may be gone
            raise _lost(cloud)
        return replace(session.withdraw(deadline), lost_on_the_way=True)

    def _send(self, session: Session, deadline: Deadline, in_touch: bool) -> Ends | None:
        cloud = self._agreement.sites.cloud
        if not in_touch and (obstacle := self._why_not(session.plan, deadline)):
            return session.withdraw(deadline).because(obstacle)
        try:
            # check: generator-waiting
            if self._put_at_generator(session, deadline).status == "waiting":
                self.put_at_cloud(session, deadline)
                return None
            # A copy has got further. If the cloud still lacks the session, it has lost it.
            if session.look(cloud, deadline, wait=False):
                return None
        except Refused as refusal:
            if refusal.code != "conflict":  # which is a copy's cancellation, that took the id
                return session.withdraw(deadline).because(refusal)
        return session.withdraw(deadline)

    def _put_at_generator(self, session: Session, deadline: Deadline) -> SessionRecord:
        generator = self._agreement.sites.generator
        if session.plan.current_try != self._at_generator:  # check: generator-half-once
            record = session.put(generator, deadline)
            self._at_generator = session.plan.current_try
            return record
        if shown := session.look(generator, deadline, wait=False):
            return shown
        raise _lost(generator)

    def _why_not(self, plan: Plan, deadline: Deadline) -> Refused | None:
        """Why the computation takes no halves. Raises if it is no longer the ticket's own."""
        records = self._agreement.read_both(deadline.patience)
        if self._created is None:  # check: old-ticket
            self._require_earlier_sessions(plan)
        for site, record in zip(self._agreement.sites, records, strict=True):
            if record.status in ("closed", "aborted"):  # check: no-half-if-closed
                return Refused(f"the computation is {record.status} at the {site.role}")
            if record.application != self._agreement.definition.application:
                return Upgraded.to(record.application)
        return None

    def _require_earlier_sessions(self, plan: Plan) -> None:
        """A first release's ticket does not say when its computation was made."""
        for site in self._agreement.sites:
            earlier = site.items(f"{self._agreement.path}/sessions", SessionRecord, run=plan.run)
            if not any(session.status in ("succeeded", "failed") for session in earlier):
                raise Untrusted(f"{site.name} has lost the ticket's earlier sessions")


def _lost(site: Site) -> Untrusted:
    return Untrusted(
        f"{site.name} has lost the session, or hides it; its halves never go out twice"
    )
