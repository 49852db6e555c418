"""One session as its evaluator sees it: two halves to place, two ends to learn, one output."""

import secrets
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from partialgc.client.http.deadline import REQUEST_SECONDS, SUBMIT_SECONDS, Deadline
from partialgc.client.http.transport import Pruned, Site, Traffic
from partialgc.client.records import OPEN, SessionRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.tickets.plan import Plan
from partialgc.errors import BadOutput, Error, Refused, Unreachable, Untrusted, Upgraded
from partialgc_protocol import evaluator
from partialgc_protocol.circuits.manifest import width
from partialgc_protocol.crypto import bits

UNKNOWN = "unknown"
"""The site is down, overloaded or silent."""
EVASIVE = "evasive"
"""The site answers, but not with the session."""
PRUNED = "pruned"
"""The site has forgotten how it ended, so it may have counted."""
ABSENT = "absent"
"""The site has no such session, and refuses to take it."""

SiteWord = SessionRecord | str
"""A site's record, or one of the words above."""


@dataclass(frozen=True)
class Ends:
    """What each site last said of a session. Either may lie, so neither's word alone settles it."""

    generator: str
    cloud: str
    reason: str = ""
    output: bytes | None = field(default=None, repr=False)
    """Packed, and only if its MAC verified."""
    flaw: str = ""
    """Why the cloud's output does not verify."""
    lost_on_the_way: bool = False
    """Whether this client withdrew it only because its half did not seem to arrive."""
    outdated: bool = False
    """Whether the reason is an upgrade of the application."""

    def because(self, refusal: Refused) -> "Ends":
        return replace(self, reason=str(refusal), outdated=isinstance(refusal, Upgraded))

    @property
    def committed(self) -> bool:
        return self.output is not None or self._both == {"succeeded"}

    @property
    def uncommitted(self) -> bool:
        # check: pruned-may-count
        return not self._both & (OPEN | {"succeeded", UNKNOWN, EVASIVE, PRUNED})

    @property
    def worth_waiting(self) -> bool:
        return self.output is None and not self.flaw and bool(self._both & (OPEN | {UNKNOWN}))

    @property
    def retryable(self) -> bool:
        """A cancellation at one site breaks the link, and so is a failure at the other."""
        if self.lost_on_the_way:
            return self._both <= {"failed", "cancelled"}
        return self._both == {"failed"}

    @property
    def status(self) -> str:
        gravest_first = ("aborted", "rejected", "cancelled", "expired", "failed")
        return next((status for status in gravest_first if status in self._both), "cancelled")

    @property
    def _both(self) -> set[str]:
        return {self.generator, self.cloud}

    def __str__(self) -> str:
        words = {
            UNKNOWN: "does not answer",
            EVASIVE: "will not say",
            ABSENT: "does not have it",
            PRUNED: "has pruned its record",
        }
        generator, cloud = (words.get(end, f"says {end}") for end in (self.generator, self.cloud))
        flaw = f", but {self.flaw}" if self.flaw else ""
        return f"the generator {generator} and the cloud {cloud}{flaw}"


class Session:
    """The try at a stage that `plan` is at."""

    def __init__(self, agreement: Agreement, plan: Plan, traffic: Traffic) -> None:
        self.plan = plan
        self._agreement = agreement
        self._traffic = traffic
        self._header = plan.header()
        stage = agreement.manifest.program(plan.program).stages[plan.stage]
        self._input_width = width(stage.evaluator_inputs)
        self._output_width = width(stage.evaluator_outputs)

    @cached_property
    def _submission(self) -> evaluator.Submission:
        x = bits.unpack(self.plan.inputs[0].private, self._input_width)
        return evaluator.submit_with(self.plan.randomness(), x, self._output_width)

    def put(self, site: Site, deadline: Deadline) -> SessionRecord:
        halves = self._submission
        half = halves.cloud_half if site is self._agreement.sites.cloud else halves.generator_half
        body = {"header": self._header, "half": half}
        return self._call("PUT", site, deadline, at_most=SUBMIT_SECONDS, body=body)

    def look(self, site: Site, deadline: Deadline, wait: bool = True) -> SessionRecord | None:
        """None if the site shows no such session."""
        try:
            return self._call("GET", site, deadline, query={"wait": deadline.wait if wait else 0})
        except Refused as refusal:
            if refusal.status != 404:
                raise
            return None

    def cancel(self, site: Site, deadline: Deadline) -> SessionRecord | None:
        """Cancel if it still can be. None if the site has no such session and will take none."""
        try:
            return self._call("DELETE", site, deadline)
        except Refused as refusal:
            if refusal.status != 404:
                raise
        # The half may be on its way, or a copy of the ticket may send it later. Noise takes its id.
        size = evaluator.half_size(
            "cloud" if site is self._agreement.sites.cloud else "generator", self._input_width
        )
        noise = {"header": self._header, "half": secrets.token_bytes(size)}
        try:
            self._call("PUT", site, deadline, body=noise, query={"block": "true"})
        except Refused as refusal:
            if refusal.status in (401, 404):
                raise  # nothing of the computation shows, so the first 404 meant nothing either
            if self.look(site, deadline, wait=False) is None:
                return None
        return self._call("DELETE", site, deadline)

    def withdraw(self, deadline: Deadline, declined: bool = False) -> Ends:
        """Cancel at both sites, the generator first, and wait for a commit under way.

        `declined` is for a half whose only sending the cloud did not take. That stands as the
        cloud's word, unless it promptly gives another.
        """
        sites = self._agreement.sites
        generator = self._cancelled_at(sites.generator, deadline)
        cloud = self._cancelled_at(sites.cloud, Deadline(0) if declined else deadline)
        if declined and isinstance(cloud, str):
            cloud = ABSENT
        while (_is_open(generator) or _is_open(cloud)) and not deadline.passed:
            deadline.pause()
            if _is_open(generator):
                generator = self._cancelled_at(sites.generator, deadline)
            if _is_open(cloud):
                cloud = self._cancelled_at(sites.cloud, deadline)
        ends = ends_of(generator, cloud)
        if isinstance(cloud, SessionRecord) and cloud.status == "succeeded":
            try:
                return replace(ends, output=self.open_output(cloud, deadline))
            except BadOutput as flaw:
                return replace(ends, flaw=str(flaw))
            except Error:
                pass  # the split proof cannot be had now, so the sites' word is all there is
        return ends

    def _cancelled_at(self, site: Site, deadline: Deadline) -> SiteWord:
        try:
            return self.cancel(site, deadline) or ABSENT
        except Pruned:
            return PRUNED
        except Error as error:
            return UNKNOWN if isinstance(error, Unreachable) else EVASIVE

    def open_output(self, record: SessionRecord, deadline: Deadline) -> bytes:
        """The packed output of the cloud's record, once the split proof and the MAC verify."""
        if self._agreement.needs_split_proof:
            self._agreement.verify_split(
                self._agreement.read_both(deadline.patience, self._traffic)
            )
        if record.output is None:
            raise BadOutput("the cloud says that the session succeeded, but gives no output")
        widths = self._input_width, self._output_width
        return bits.pack(evaluator.open_output(self._submission.secret, *widths, record.output))

    def _call(
        self,
        method: str,
        site: Site,
        deadline: Deadline,
        at_most: float = REQUEST_SECONDS,
        **options: Any,
    ) -> SessionRecord:
        path = f"{self._agreement.path}/sessions/{self._header.session}"
        options |= {"seconds": deadline.patience_up_to(at_most), "until": deadline}
        record = site.call(method, path, SessionRecord, traffic=self._traffic, **options)
        if record.id != self._header.session:
            raise Untrusted(f"{site.name} answered about another session")
        return record


def ends_of(generator: SiteWord, cloud: SiteWord) -> Ends:
    """The reason is that of the site which saw the end for itself."""
    ends = Ends(_status(generator), _status(cloud))
    records = [word for word in (cloud, generator) if isinstance(word, SessionRecord)]
    witnesses = [it for it in records if it.status == ends.status and it.reason]
    reason = "; ".join(dict.fromkeys(it.reason for it in witnesses))
    return replace(ends, reason=reason, outdated=any(it.is_outdated for it in witnesses))


def _status(word: SiteWord) -> str:
    return word if isinstance(word, str) else word.status


def _is_open(word: SiteWord) -> bool:
    return _status(word) in OPEN
