"""The requests about one session: sending a half, polling, cancelling and opening the output."""

import secrets
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from partialgc.client.calls import Call
from partialgc.client.http.deadline import REQUEST_SECONDS, SUBMIT_SECONDS, Deadline
from partialgc.client.http.transport import Pruned, Site, Traffic, unless_refused
from partialgc.client.records import SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets.plan import Plan
from partialgc.client.tickets.verdicts import ABSENT, EVASIVE, PRUNED, UNKNOWN, Account, Ends
from partialgc.errors import BadOutput, Error, Refused, Unreachable, Untrusted
from partialgc_protocol import evaluator
from partialgc_protocol.circuits.manifest import width
from partialgc_protocol.crypto import bits
from partialgc_protocol.evaluator.halves import Role


class Session:
    """The session of the try that `plan` is at."""

    def __init__(self, agreement: Agreement, plan: Plan, traffic: Traffic) -> None:
        self.plan, self._agreement, self._traffic = plan, agreement, traffic
        self.generator, self.cloud = agreement.sites
        self._header = plan.header()
        stage = agreement.manifest.program(plan.program).stages[plan.stage]
        self._input_width = width(stage.evaluator_inputs)
        self._output_width = width(stage.evaluator_outputs)

    @cached_property
    def _submission(self) -> evaluator.Submission:
        x = bits.unpack(self.plan.inputs[0].private, self._input_width)
        return evaluator.submit_with(self.plan.randomness(), x, self._output_width)

    def put(self, site: Site, deadline: Deadline) -> Call[SessionRecord]:
        halves = self._submission
        half = halves.cloud_half if site is self.cloud else halves.generator_half
        body = {"header": self._header, "half": half}
        return self._fetch("PUT", site, deadline, at_most=SUBMIT_SECONDS, body=body)

    def look(self, site: Site, deadline: Deadline, wait: bool = True) -> Call[SessionRecord | None]:
        query = {"wait": deadline.wait if wait else 0}
        return unless_refused(404, self._fetch("GET", site, deadline, query=query))

    def cancel(self, site: Site, deadline: Deadline) -> Call[SessionRecord | None]:
        """Cancels if there is time. Gives None if the site lacks the session and refuses it."""
        if record := (yield from unless_refused(404, self._fetch("DELETE", site, deadline))):
            return record
        # The half may be on its way, or a copy of the ticket may send it later. Noise takes its id.
        size = evaluator.half_size(cast(Role, site.role), self._input_width)
        noise = {"header": self._header, "half": secrets.token_bytes(size)}
        try:
            yield from self._fetch("PUT", site, deadline, body=noise, query={"block": "true"})
        except Refused as refusal:
            if refusal.status in (401, 404):
                raise  # Nothing of the computation shows, so the first 404 meant nothing either.
            if (yield from self.look(site, deadline, wait=False)) is None:
                return None
        return (yield from self._fetch("DELETE", site, deadline))

    def withdraw(self, deadline: Deadline, was_refused: bool = False) -> Call[Ends]:
        """Cancels at both sites, the generator first, and waits for a commit that is under way.

        `was_refused` says that the cloud refused the only sending of its half. That stands as the
        cloud's account, unless it promptly gives a record.
        """
        generator = yield from self._account(self.generator, deadline)
        cloud = yield from self._account(self.cloud, Deadline(0) if was_refused else deadline)
        if was_refused and isinstance(cloud, str):
            cloud = ABSENT
        while (_is_open(generator) or _is_open(cloud)) and not deadline.passed:
            yield from deadline.back_off()
            if _is_open(generator):
                generator = yield from self._account(self.generator, deadline)
            if _is_open(cloud):
                cloud = yield from self._account(self.cloud, deadline)
        ends = Ends.of(generator, cloud)
        if isinstance(cloud, SessionRecord) and cloud.status == "succeeded":
            try:
                return replace(ends, output=(yield from self.open_output(cloud, deadline)))
            except BadOutput as flaw:
                return replace(ends, flaw=str(flaw))
            except Error:
                pass  # The split proof cannot be fetched, so the sites' accounts are all there is.
        return ends

    def open_output(self, record: SessionRecord, deadline: Deadline) -> Call[bytes]:
        """Gives the packed output in the cloud's record, if the split proof and the MAC verify."""
        if self._agreement.needs_split_proof:
            records = yield from self._agreement.fetch_both(deadline.patience, self._traffic)
            self._agreement.verify_split(records)
        if record.output is None:
            raise BadOutput("the cloud says that the session succeeded, but gives no output")
        widths = self._input_width, self._output_width
        return bits.pack(evaluator.open_output(self._submission.secret, *widths, record.output))

    def diagnose(self, known: str) -> Call[str]:
        """Adds what the generator can tell to the `known` cause of the session's delay."""
        causes, brief = [known], Deadline(0)
        try:
            record = yield from self.look(self.generator, brief)
            if record and record.reason and record.reason not in known:
                causes.append(f"at the generator, it is {describe(record)}")
            computation = yield from self._agreement.fetch(self.generator, brief.patience)
            if computation.status != "active":
                why = f" ({computation.reason})" if computation.reason else ""
                causes.append(f"the computation is {computation.status}{why}")
            if (run := computation.run) and run.id != self.plan.run:
                causes.append(f"member {run.member}'s run of {run.program} is open")
        except Error as error:
            causes.append(str(error))
        return "; ".join(dict.fromkeys(causes))

    def _account(self, site: Site, deadline: Deadline) -> Call[Account]:
        """Cancels at one site, and gives its account of the session."""
        try:
            return (yield from self.cancel(site, deadline)) or ABSENT
        except Pruned:
            return PRUNED
        except Error as error:
            return UNKNOWN if isinstance(error, Unreachable) else EVASIVE

    def _fetch(
        self,
        method: str,
        site: Site,
        until: Deadline,
        at_most: float = REQUEST_SECONDS,
        **more: Any,
    ) -> Call[SessionRecord]:
        path = f"{self._agreement.path}/sessions/{self._header.session}"
        more |= {"seconds": until.patience_up_to(at_most), "until": until}
        record = yield from site.fetch(method, path, SessionRecord, traffic=self._traffic, **more)
        if record.id != self._header.session:
            raise Untrusted(f"{site.name} answered about another session")
        return record


def describe(record: SessionRecord) -> str:
    position = f"number {record.place:,} in the queue" if record.place else ""
    detail = "; ".join(filter(None, [record.reason or record.phase, position]))
    return f"{record.status} ({detail})" if detail else record.status


def _is_open(account: Account) -> bool:
    return isinstance(account, SessionRecord) and account.is_open
