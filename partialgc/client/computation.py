"""A member's view of one computation."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any
from uuid import UUID, uuid4

from partialgc.client import records
from partialgc.client.calls import Call, despite_errors, public
from partialgc.client.http.deadline import CANCEL_SECONDS, Deadline, check_timeout
from partialgc.client.listings import list_sessions
from partialgc.client.members.invitations import Invitations
from partialgc.client.members.members import Members
from partialgc.client.records import InvitationRecord, RunRecord, SessionRecord
from partialgc.client.sites.agreement import Agreement, agreed_definition, bundle_of
from partialgc.client.sites.both_sites import delete_at_both, read_past_an_upgrade
from partialgc.client.tickets.progress import Progress, check_progress
from partialgc.client.tickets.steps import Steps
from partialgc.client.tickets.ticket import Ticket, core_of, new_ticket
from partialgc.client.upgrades import Proposal, Upgrades
from partialgc.errors import Error, Refused, RunOpen, Timeout, Untrusted
from partialgc.inputs import without_inputs_of
from partialgc_protocol.circuits.manifest import Program
from partialgc_protocol.engine import MAX_GROUP
from partialgc_protocol.evaluator.parameters import AUTHENTICATED

if TYPE_CHECKING:
    from partialgc.language.program.application import Application


class Computation:
    """`Client.create` and `Client.open` make them. Safe to share between threads."""

    def __init__(self, agreement: Agreement, run_seen: bool = False) -> None:
        self._agreement = agreement
        self._driver = agreement.driver
        self._members = Members(agreement)
        self._invitations = Invitations(agreement)
        self._run_seen = run_seen
        """Whether this member may have a run open. While it is False, run() need not ask."""

    def __repr__(self) -> str:
        return f"<Computation {self.id} of {self.name!r}>"

    @property
    def id(self) -> str:
        return str(self._agreement.id)

    @property
    def name(self) -> str:
        return self._agreement.manifest.name

    @property
    def label(self) -> str:
        """What its owner calls it, or "". It may be any text, so escape it where you show it."""
        return self._agreement.label

    @property
    def application(self) -> str:
        """The hash of the application that this object runs."""
        return self._agreement.definition.application

    @property
    @public
    def past_applications(self) -> Call[list[str]]:
        """The hashes that upgrades have replaced, oldest first, if both sites give the same."""
        agreement = self._agreement
        both = yield from read_past_an_upgrade(agreement.sites, agreement.fetch)
        agreed_definition(agreement.sites, both, agreement.id)
        return list(both.cloud.past_applications)

    @property
    def owner(self) -> str:
        return self._agreement.definition.owner

    @property
    def member(self) -> int | None:
        """This user's number, which programs see as `run.caller`. None for a mere operator."""
        return self._agreement.member

    @property
    def engine(self) -> str:
        """`cut-and-choose` or `authenticated`."""
        return self._agreement.definition.engine

    @property
    def circuits(self) -> int:
        return self._agreement.definition.circuits

    @property
    def security_bits(self) -> float:
        return self._agreement.definition.security_bits

    @property
    @public
    def version(self) -> Call[int]:
        """The number of sessions that have committed at both sites."""
        (generator, cloud), fetch = self._agreement.sites, self._agreement.fetch
        before = (yield from fetch(cloud)).version
        middle = (yield from fetch(generator)).version
        after = before if before == middle else (yield from fetch(cloud)).version
        # The generator commits first, and the cloud follows before the next attempt starts.
        lead = MAX_GROUP if self.engine == AUTHENTICATED else 1
        if not before <= middle <= after + lead:
            raise Untrusted(
                f"the sites disagree on the state's version: the generator says {middle}, "
                f"and the cloud {before}"
            )
        return min(middle, after)

    @property
    @public
    def status(self) -> Call[str]:
        """`active`, `paused`, `closed` or `aborted`: the later of these if the sites differ."""
        return records.status_of((yield from self._agreement.fetch_both()))

    @property
    @public
    def reason(self) -> Call[str]:
        """What the sites say of why it is not active. An operator who stops it gives none."""
        return records.reason_of((yield from self._agreement.fetch_both()))

    @public
    def invite(self, name: str, number: int | None = None) -> Call[int]:
        """Make a user of both sites a member, and give their number. It can be repeated.

        Without `number` they get their old one or the next, if both sites say the same.
        """
        return self._invitations.freeing_numbers(partial(self._members.invite, name, number))

    @public
    def invitation(
        self, uses: int = 1, seconds: int = 604_800, *, first: int | None = None
    ) -> Call[str]:
        """A secret text with which `uses` guests can `join`, for so many `seconds`.

        Their numbers start at `first`, or else at the next one, if both sites say the same.
        """
        make = partial(self._invitations.make, uses, seconds, first)
        return self._invitations.freeing_numbers(make)

    @public
    def invitations(self) -> Call[list[InvitationRecord]]:
        """Oldest first, without their texts. Revokes at both sites what an operator has at one."""
        return self._invitations.listed()

    @public
    def revoke(self, invitation: str | UUID | InvitationRecord) -> Call[None]:
        """End an invitation, given by its text, record or id. Those who have joined stay."""
        return self._invitations.revoke(invitation)

    @public
    def remove(self, name: str | int) -> Call[None]:
        """Remove a member, given by their name in `members()` or by their number."""
        return self._members.remove(name)

    @public
    def members(self) -> Call[dict[str, int]]:
        """Names and numbers. Raises `Untrusted` unless both sites list the same.

        A guest's name may be any text, so escape it where you show it.
        """
        return self._members.listed()

    @public
    def propose(self, app: "Application", drop: Iterable[str] = ()) -> Call[Proposal]:
        """Ask both operators to approve `app`. `drop` names the variables and tables that go.

        Repeating it keeps the approvals, and any other proposal replaces it.
        """
        return Upgrades(self._agreement).propose(bundle_of(app, "propose"), drop)

    @public
    def proposal(self) -> Call[Proposal | None]:
        """The upgrade that is pending at either site."""
        return Upgrades(self._agreement).pending()

    @public
    def withdraw_proposal(self) -> Call[bool]:
        """False if there was none."""
        return Upgrades(self._agreement).withdraw()

    @public
    def upgrade(self, *, timeout: float | None = None) -> Call[None]:
        """Carry out the proposal that both operators approved. This object then runs it.

        It can be repeated, wherever it was cut off.
        """
        old = self._agreement
        application = yield from Upgrades(old).carry_out(Deadline(timeout))
        if application != old.definition.application:
            past = *old.past, old.definition.application
            self._agreement = yield from old.under(application, past)

    @public
    def delete(self) -> Call[None]:
        """Delete the computation and its state at both sites, for good."""
        return delete_at_both(self._agreement.sites, self._agreement.path)

    @public
    def sessions(
        self, *, status: str | None = None, program: str | None = None, limit: int | None = None
    ) -> Call[list[SessionRecord]]:
        """The cloud's records, oldest first: a member's own, or all for the owner.

        `limit` keeps only that many of the newest. The generator must agree on which counted.
        """
        return (yield from list_sessions(self._agreement, status, program, limit))

    @public
    def run(
        self,
        program: str,
        /,
        *,
        timeout: float | None = None,
        progress: Progress = None,
        **inputs: Any,
    ) -> Call[dict[str, Any]]:
        """Run all of a program's stages, and give its verified outputs.

        A time-out or Ctrl-C cancels the session in flight, and the error says whether it counted.
        """
        check_timeout(timeout)
        check_progress(progress)
        ticket = yield from self._new_ticket(program, inputs, wait=True)
        return (yield from core_of(ticket).run(timeout, progress))

    @public
    def submit(
        self, program: str, /, *, timeout: float | None = None, **inputs: Any
    ) -> Call[Ticket]:
        """Hand the first stage to the sites. It waits only if one is too busy to take it."""
        deadline = Deadline(timeout)
        ticket = yield from self._new_ticket(program, inputs, wait=False)
        core = core_of(ticket)
        yield from core.halting(core.submit(deadline))
        return ticket

    @public
    def begin(self, program: str, /) -> Call[Steps]:
        """Run a program stage by stage, with `steps.next(**inputs)`."""
        found = self._agreement.manifest.program(program)
        yield from self._refuse_second_run(found)
        return Steps(self._agreement, found)

    @public
    def resume(
        self, /, *, timeout: float | None = None, progress: Progress = None, **inputs: Any
    ) -> Call[dict[str, Any]]:
        """Finish this member's open run without its ticket.

        Inputs of stages that are done are ignored, and their outputs are not in the result.
        """
        check_timeout(timeout)
        check_progress(progress)
        ticket = yield from self._resuming_ticket(inputs)
        return (yield from core_of(ticket).run(timeout, progress))

    @public
    def cancel_run(self) -> Call[bool]:
        """End the open run, if it is this member's or this is the owner. False if there is none."""
        runs = [record.run for record in (yield from self._agreement.fetch_both()) if record.run]
        is_owner = self._agreement.is_owner
        # A run that one site makes up must not keep the real one from ending at the other.
        ours = dict.fromkeys(run.id for run in runs if is_owner or run.member == self.member)
        if runs and not ours:
            message = f"the open run is member {runs[-1].member}'s, and not yours to cancel"
            raise Refused(message, 403, "forbidden")
        yield from despite_errors([self._agreement.cancel_run(run) for run in reversed(ours)])
        return bool(runs)

    def _new_ticket(self, name: str, inputs: Mapping[str, Any], wait: bool) -> Call[Ticket]:
        program = self._agreement.manifest.program(name)
        ticket = new_ticket(self._agreement, program, range(len(program.stages)), inputs, uuid4())
        self._run_seen |= len(program.stages) > 1
        if wait:
            yield from self._refuse_second_run(program)
        return ticket

    def _resuming_ticket(self, inputs: Mapping[str, Any]) -> Call[Ticket]:
        run = yield from self._settled_run()
        program = self._agreement.manifest.program(run.program)
        if not 0 < run.stage < len(program.stages):
            raise Untrusted(f"the sites say that a run is at a stage which {run.program} lacks")
        rest = without_inputs_of(program.stages[: run.stage], inputs)
        self._run_seen = True
        stages = range(run.stage, len(program.stages))
        return new_ticket(self._agreement, program, stages, rest, run.id)

    def _own_run(self) -> Call[RunRecord | None]:
        """Takes either site's record of it, so that neither can pass it off as finished."""
        both = yield from self._agreement.fetch_both()
        self._agreement.require_current(both)
        runs = (record.run for record in both)
        return next((run for run in runs if run and run.member == self.member), None)

    def _refuse_second_run(self, program: Program) -> Call[None]:
        """A second run would wait for the first, which only its member can end.

        Resuming unasked could mix two sets of inputs, and cancelling could lose hours of work.
        """
        staged = len(program.stages) > 1
        if not (staged or self._run_seen):
            return
        driven = set(self._agreement.driven_runs)
        run = yield from self._own_run()
        self._run_seen = staged or run is not None
        if run and run.id not in driven | self._agreement.driven_runs:
            raise RunOpen.of(run.program, run.stage)

    def _require_own_run(self) -> Call[RunRecord]:
        if (run := (yield from self._own_run())) is None:
            raise Error("you have no open run to resume: it has finished, ended or expired")
        return run

    def _settled_run(self) -> Call[RunRecord]:
        """This member's open run, once no session of it is in flight and both sites agree."""
        first, deadline = (yield from self._require_own_run()), Deadline(CANCEL_SECONDS)
        while True:
            in_flight = yield from self._cancel_sessions(first.id)
            one, other = (record.run for record in (yield from self._agreement.fetch_both()))
            if not one and not other:
                raise Error(f"your run of {first.program} has just finished or ended")
            if not in_flight and one and other and _progress(one) == _progress(other):
                if (other.id, other.member) != (first.id, self.member):  # check: own-run
                    raise Error("you have no open run to resume: another run is open")
                return other
            if deadline.passed and in_flight:
                raise Timeout("the run's last session is still under way; try again", counted=None)
            if deadline.passed:
                raise Untrusted("the sites disagree on your open run; cancel_run() drops it")
            yield from deadline.back_off()

    def _cancel_sessions(self, run: UUID) -> Call[bool]:
        """Cancels the run's open sessions at both sites. Gives False if there was none."""
        path, found = f"{self._agreement.path}/sessions", False
        for site in self._agreement.sites:
            for session in (yield from site.fetch_all(path, SessionRecord, run=run)):
                if session.is_open:
                    found = True
                    yield from site.send("DELETE", f"{path}/{session.id}")
        return found

    # The command line and the benchmark need these before anything is sent.
    _ticket_to_run, _ticket_to_resume = public(_new_ticket), public(_resuming_ticket)
    _run_to_resume = public(_require_own_run)


def _progress(run: RunRecord) -> tuple[object, ...]:
    return run.id, run.program, run.stage, run.member
