"""A member's view of one computation."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import quote
from uuid import UUID, uuid4

from partialgc.client.deadline import CANCEL_SECONDS, Deadline, check_timeout
from partialgc.client.opened import Opened, delete_at_both
from partialgc.client.plan import Inputs, Plan
from partialgc.client.progress import Progress, check_progress
from partialgc.client.records import MemberRecord, RunRecord, SessionRecord
from partialgc.client.steps import Steps
from partialgc.client.tickets import Ticket
from partialgc.errors import Error, InvalidValue, Refused, RunOpen, Timeout, Untrusted
from partialgc.inputs import encode_inputs
from protocol import bits
from protocol.manifest import Program
from protocol.parameters import Parameters


class Computation:
    """`Client.create` and `Client.open` make them. Safe to share between threads."""

    def __init__(self, opened: Opened, run_seen: bool = False) -> None:
        self._opened = opened
        self._run_seen = run_seen
        """Whether this member may have a run open. While it is False, run() need not ask."""

    def __repr__(self) -> str:
        return f"<Computation {self.id} of {self.name!r}>"

    @property
    def id(self) -> str:
        return str(self._opened.id)

    @property
    def name(self) -> str:
        return self._opened.manifest.name

    @property
    def application(self) -> str:
        """The application's hash."""
        return self._opened.definition.application

    @property
    def owner(self) -> str:
        return self._opened.definition.owner

    @property
    def member(self) -> int | None:
        """This user's number, which programs see as `run.caller`. None for a mere operator."""
        return self._opened.member

    @property
    def circuits(self) -> int:
        return self._opened.definition.circuits

    @property
    def security_bits(self) -> float:
        return Parameters(self.circuits).security_bits

    @property
    def version(self) -> int:
        """The number of sessions that have committed at both sites."""
        generator, cloud = self._opened.sites
        before = self._opened.read(cloud).version
        middle = self._opened.read(generator).version
        after = before if before == middle else self._opened.read(cloud).version
        # The generator commits first, and the cloud follows before the next session starts.
        if not before <= middle <= after + 1:
            raise Untrusted(
                f"the sites disagree on the state's version: the generator says {middle}, "
                f"and the cloud {before}"
            )
        return min(middle, after)

    @property
    def status(self) -> str:
        """`active`, `paused`, `closed` or `aborted`: the later of these if the sites differ."""
        statuses = [record.status for record in self._opened.read_both()]
        return max(statuses, key=["active", "paused", "closed", "aborted"].index)

    def invite(self, name: str) -> int:
        """Make a user of both sites a member, and give their number. It can be repeated."""
        generator, cloud = self._opened.sites
        path = self._member_path(name)
        number = generator.call("PUT", path, MemberRecord, body={}).number
        if cloud.call("PUT", path, MemberRecord, body={"number": number}).number != number:
            raise Untrusted(f"the sites disagree on the number of member {name!r}")
        return number

    def remove(self, name: str) -> None:
        delete_at_both(self._opened.sites, self._member_path(name))

    def members(self) -> dict[str, int]:
        """Names and numbers, of those whom both sites list alike: only they can run a program."""
        path = f"{self._opened.path}/members"
        generator, cloud = (
            {(member.number, member.name) for member in site.items(path, MemberRecord)}
            for site in self._opened.sites
        )
        return {name: number for number, name in sorted(generator & cloud)}

    def delete(self) -> None:
        """Delete the computation and its state at both sites, for good."""
        delete_at_both(self._opened.sites, self._opened.path)

    def sessions(
        self, *, status: str | None = None, program: str | None = None, limit: int | None = None
    ) -> list[SessionRecord]:
        """The cloud's records, oldest first: a member's own, or all for the owner.

        `limit` keeps only that many of the newest.
        """
        if limit is not None and (type(limit) is not int or limit < 0):
            raise InvalidValue("limit must be a whole number from 0 up")
        path, cloud = f"{self._opened.path}/sessions", self._opened.sites.cloud
        found = cloud.items(
            path, SessionRecord, limit, order="newest", status=status, program=program
        )
        return list(found)[::-1]

    def run(
        self,
        program: str,
        /,
        *,
        timeout: float | None = None,
        progress: Progress = None,
        **inputs: Any,
    ) -> dict[str, Any]:
        """Run all of a program's stages, and give its verified outputs.

        A time-out or Ctrl-C cancels the session in flight, and the error says whether it counted.
        """
        check_timeout(timeout)
        check_progress(progress)
        return self._whole(program, inputs, wait=True)._run(timeout, progress)

    def submit(self, program: str, /, **inputs: Any) -> Ticket:
        """Hand the first stage to the sites, and return at once."""
        ticket = self._whole(program, inputs, wait=False)
        with ticket._halting():
            ticket._submit()
        return ticket

    def begin(self, program: str, /) -> Steps:
        """Run a program stage by stage, with `steps.next(**inputs)`."""
        found = self._opened.manifest.program(program)
        self._refuse_second_run(found)
        return Steps(self, found)

    def resume(
        self, /, *, timeout: float | None = None, progress: Progress = None, **inputs: Any
    ) -> dict[str, Any]:
        """Finish this member's open run without its ticket.

        Inputs of stages that are done are ignored, and their outputs are not in the result.
        """
        check_timeout(timeout)
        check_progress(progress)
        return self._rest(inputs)._run(timeout, progress)

    def cancel_run(self) -> bool:
        """End the open run, if it is this member's or this is the owner. False if there is none."""
        runs = {(it.run.id, it.run.member) for it in self._opened.read_both() if it.run}
        for run, member in runs:
            if member != self.member and self._opened.user != self.owner:
                raise Refused(f"the open run is member {member}'s, and not yours to cancel", 403)
            self._opened.end_run(run, Deadline(CANCEL_SECONDS))
        return bool(runs)

    def _whole(self, name: str, inputs: Mapping[str, Any], wait: bool) -> Ticket:
        program = self._opened.manifest.program(name)
        ticket = self._ticket(program, range(len(program.stages)), inputs, uuid4())
        if wait:
            self._refuse_second_run(program)
        return ticket

    def _rest(self, inputs: Mapping[str, Any]) -> Ticket:
        run = self._settled_run()
        program = self._opened.manifest.program(run.program)
        if not 0 < run.stage < len(program.stages):
            raise Untrusted(f"the sites say that a run is at a stage which {run.program} lacks")
        done = program.stages[: run.stage]
        past = {field.name for s in done for field in s.public_inputs + s.evaluator_inputs}
        rest = {name: value for name, value in inputs.items() if name not in past}
        return self._ticket(program, range(run.stage, len(program.stages)), rest, run.id)

    def _ticket(
        self, program: Program, stages: range, values: Mapping[str, Any], run: UUID
    ) -> Ticket:
        opened = self._opened
        if opened.member is None:
            raise Refused(f"{opened.user} is not a member of this computation", 403)
        encoded = encode_inputs([program.stages[index] for index in stages], values)
        plan = Plan(
            computation=opened.id,
            definition=opened.definition.digest,
            evaluator=opened.user,
            member=opened.member,
            program=program.name,
            run=run,
            stage=stages.start,
            inputs=tuple(Inputs(bits.pack(it.public), bits.pack(it.private)) for it in encoded),
        )
        self._run_seen |= len(program.stages) > 1
        return Ticket(opened, plan)

    def _own_run(self) -> RunRecord | None:
        run = self._opened.read(self._opened.sites.cloud).run
        return run if run and run.member == self.member else None

    def _refuse_second_run(self, program: Program) -> None:
        """It would wait for the first, which only its member can end.

        Resuming unasked could mix two sets of inputs, and cancelling could lose hours of work.
        """
        staged = len(program.stages) > 1
        if not (staged or self._run_seen):
            return
        driven = set(self._opened.driven_runs)
        run = self._own_run()
        self._run_seen = staged or run is not None
        if run and run.id not in driven | self._opened.driven_runs:
            raise RunOpen(
                f"your run of {run.program} is still open, with {run.stage} of its stages done; "
                "resume() finishes it, and cancel_run() drops it"
            )

    def _run_to_resume(self) -> RunRecord:
        if (run := self._own_run()) is None:
            raise Error("you have no open run to resume: it has finished, ended or expired")
        return run

    def _settled_run(self) -> RunRecord:
        """This member's open run, once no session of it is in flight and both sites agree."""
        first = self._run_to_resume()
        deadline, path = Deadline(CANCEL_SECONDS), f"{self._opened.path}/sessions"
        while True:
            in_flight = False
            for site in self._opened.sites:
                for session in list(site.items(path, SessionRecord, run=first.id)):
                    if session.is_open:
                        in_flight = True
                        site.request("DELETE", f"{path}/{session.id}")
            one, other = (record.run for record in self._opened.read_both())
            if not any(run and run.id == first.id for run in (one, other)):
                raise Error(f"your run of {first.program} has just finished or ended")
            if not in_flight and one and other and _place(one) == _place(other):
                return other
            if deadline.passed:
                raise Timeout("the run's last session is still under way; try again", counted=None)
            deadline.pause()

    def _member_path(self, name: str) -> str:
        if (
            not isinstance(name, str)
            or not name.strip(".")
            or "/" in name
            or not name.isprintable()
        ):
            raise InvalidValue("a member's name is their user name at both sites")
        return f"{self._opened.path}/members/{quote(name, safe='')}"


def _place(run: RunRecord) -> tuple[object, ...]:
    return run.id, run.program, run.stage, run.member
