"""A member's view of a simulation, with the calls and the errors of a real computation."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from copy import deepcopy
from datetime import datetime
from numbers import Real
from typing import Any, Protocol

from partialgc import errors
from partialgc import inputs as encoding
from partialgc.errors import InvalidValue, Refused
from partialgc.inputs import StageInputs
from partialgc.outputs import decode_outputs, zero_inputs
from partialgc.simulator.members import OWNER, Members
from partialgc.simulator.probes import Probes
from partialgc.simulator.sites import OpenRun, Sites, Upgrade
from partialgc_protocol.circuits import changes
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import TIME, Manifest
from partialgc_protocol.crypto.bits import Bits


class _Application(Protocol):
    """Stands for `partialgc.Application`, which cannot be imported: it imports this module."""

    _probes: Probes

    def compile(self) -> Bundle: ...


class Simulation:
    """One member's view of a computation in the clear, and the generator's side of it."""

    def __init__(self, sites: Sites, members: Members, member: int) -> None:
        self._sites, self._members, self._member = sites, members, member
        self._manifest = sites.manifest

    @classmethod
    def start(
        cls,
        bundle: Bundle,
        seed: int | str | bytes | None = None,
        probes: Probes | None = None,
        overflow: str = "warn",
    ) -> "Simulation":
        if not isinstance(seed, int | str | bytes | None):
            raise InvalidValue("a simulation's seed is a whole number, a text or bytes")
        if overflow not in ("warn", "ignore"):
            raise InvalidValue(f'overflow is "warn" or "ignore", not {overflow!r}')
        sites = Sites(bundle, seed, probes or {}, warns=overflow == "warn")
        return cls(sites, Members(bundle.manifest.max_members), OWNER)

    def __repr__(self) -> str:
        name = self._manifest.name
        return f"<Simulation of {name!r} at version {self.version}, as member {self._member}>"

    @property
    def version(self) -> int:
        """How many sessions have succeeded. Each stage is one."""
        return self._sites.version

    @property
    def application(self) -> str:
        """The hash of the application that this view runs."""
        return self._manifest.digest

    @property
    def past_applications(self) -> list[str]:
        return list(self._sites.past)

    @property
    def now(self) -> int:
        """What `run.now` gives: the real time, until a test sets it and so stops the clock."""
        return self._sites.now

    @now.setter
    def now(self, moment: float | datetime) -> None:
        seconds = moment.timestamp() if isinstance(moment, datetime) else moment
        if not isinstance(seconds, Real) or not 0 <= seconds < 1 << TIME.width:
            raise InvalidValue("now takes a datetime, or Unix seconds from 0 to 2**40 - 1")
        self._sites.stopped_time = int(seconds)

    def member(self, number: int | str) -> "Simulation":
        """The same computation as a member sees it. A name that is new gets the next number."""
        return Simulation(self._sites, self._members, self._members.find(number))

    def invite(self, name: str, number: int | None = None) -> int:
        self._check_owner()
        return self._members.invite(name, number)

    def remove(self, name: str | int) -> None:
        self._check_owner()
        number, run = self._members.remove(name), self._sites.open_run
        if run and run.member == number:
            self._sites.open_run = None

    def members(self) -> dict[str, int]:
        """The numbers of the members that have names. The owner's name is "owner"."""
        numbers, removed = self._members.numbers, self._members.removed
        return {name: number for name, number in numbers.items() if number not in removed}

    def propose(self, app: _Application, drop: Iterable[str] = ()) -> None:
        """Check an upgrade as the sites would. A simulation's operators approve of anything."""
        if not hasattr(app, "_probes"):
            raise InvalidValue(f"propose takes an Application, not {type(app).__name__}")
        self._check_owner()
        _check_current(self._manifest, self._sites)
        upgrade = Upgrade(app.compile(), app._probes, encoding.checked_drop(drop))
        changes.between(self._manifest, upgrade.bundle.manifest, upgrade.drop)
        self._members.check_limit(upgrade.bundle.manifest.max_members)
        self._sites.proposed = upgrade

    def upgrade(self, *, timeout: object = None) -> None:
        """Go on with the proposed application. Other views end; `member` gives new ones."""
        self._check_owner()
        _check_current(self._manifest, self._sites)
        if upgrade := self._sites.proposed:
            self._members.set_limit(upgrade.bundle.manifest.max_members)
            self._sites.upgrade(upgrade)
            self._manifest = self._sites.manifest
        elif not self._sites.past:
            raise Refused("no upgrade is proposed; call propose() first", 409, "conflict")

    def run(
        self, program: str, /, *, timeout: object = None, progress: object = None, **inputs: Any
    ) -> dict[str, Any]:
        """Run every stage and return all their outputs. Nothing here waits or shows progress."""
        stage_inputs = encoding.encode_inputs(self._manifest.program(program).stages, inputs)
        return self.begin(program)._finish(stage_inputs)

    def begin(self, program: str, /) -> "SimulatedSteps":
        """Run a stage at a time, to choose each input after seeing the last output."""
        run = OpenRun(self._manifest.program(program), self._member)
        if run.program.owner_only and self._member != OWNER:
            raise Refused(f"only the computation's owner may run {program!r}", 403, "forbidden")
        if other := self._own_run():
            raise errors.RunOpen.of(other.program.name, other.stage)
        return SimulatedSteps(self._sites, self._members, run)

    def resume(
        self, /, *, timeout: object = None, progress: object = None, **inputs: Any
    ) -> dict[str, Any]:
        """Finish this member's open run. Inputs and outputs of finished stages are left out."""
        if (run := self._own_run()) is None:
            raise errors.Error("you have no open run to resume: it has finished, ended or expired")
        done, rest = run.program.stages[: run.stage], run.program.stages[run.stage :]
        stage_inputs = encoding.encode_inputs(rest, encoding.without_inputs_of(done, inputs))
        return SimulatedSteps(self._sites, self._members, run)._finish(stage_inputs)

    def cancel_run(self) -> bool:
        """End the open run, if it is this member's or this is the owner. False if there is none."""
        run = self._sites.open_run
        if run and self._member not in (OWNER, run.member):
            message = f"the open run is member {run.member}'s, and not yours to cancel"
            raise Refused(message, 403, "forbidden")
        self._sites.open_run = None
        return run is not None

    def set_input(self, /, **values: Any) -> None:
        """Set generator inputs for every later session that has none queued."""
        _check_current(self._manifest, self._sites)
        self._sites.standing.update(encoding.encode_generator_inputs(self._manifest, values))

    def queue_input(self, /, **values: Any) -> None:
        """Queue generator inputs, each for one session."""
        _check_current(self._manifest, self._sites)
        for name, value in encoding.encode_generator_inputs(self._manifest, values).items():
            self._sites.queued[name].append(value)

    def outputs(self) -> list[dict[str, Any]]:
        """The generator's outputs, one dict for each session that had any, oldest first."""
        return deepcopy(self._sites.outputs)

    def _own_run(self) -> OpenRun | None:
        _check_current(self._manifest, self._sites)
        run = self._sites.open_run
        return run if run and run.member == self._member else None

    def _check_owner(self) -> None:
        if self._member != OWNER:
            raise Refused("only the computation's owner may do this", 403, "forbidden")


class SimulatedSteps:
    """A run in progress. From its first stage to its last, no other session runs."""

    def __init__(self, sites: Sites, members: Members, run: OpenRun) -> None:
        self._sites, self._members, self._run, self._program = sites, members, run, run.program
        self._manifest = sites.manifest
        self._cancelled = False

    @property
    def stage(self) -> int:
        """The next stage, from 0."""
        return self._run.stage

    @property
    def done(self) -> bool:
        return self._cancelled or self.stage == len(self._program.stages)

    def next(
        self, /, *, timeout: object = None, progress: object = None, **inputs: Any
    ) -> dict[str, Any]:
        """Run the next stage on its own inputs, and return its own outputs."""
        try:
            return self._next(inputs)
        except errors.Declined:
            # As the real client does, finish the run on zeros and report only the decline.
            with suppress(errors.Error):
                for zeros in zero_inputs(self._program, self.stage):
                    with suppress(errors.Declined):
                        self._next(zeros)
            raise

    def cancel(self) -> None:
        """End the run. Unless its last stage has run, the state is as it was."""
        self._cancelled = True
        if self._sites.open_run is self._run:
            self._sites.open_run = None

    def _next(self, inputs: dict[str, Any]) -> dict[str, Any]:
        if self.done:
            how = "was cancelled" if self._cancelled else "has no stage left"
            raise errors.Error(f"this run of {self._program.name} {how}")
        stage = self.stage
        output = self._advance(*encoding.encode_inputs([self._program.stages[stage]], inputs))
        return self._decode(stage, [output])

    def _finish(self, stage_inputs: Sequence[StageInputs]) -> dict[str, Any]:
        first = self.stage
        self._sites.check_generator_inputs(self._program.stages[first:])
        return self._decode(first, [self._advance(given) for given in stage_inputs])

    def _decode(self, first: int, outputs: Sequence[Bits]) -> dict[str, Any]:
        """Decodes first, so that a declined run raises `Declined` and gives no warning."""
        values = decode_outputs(self._program, first, outputs)
        overflows, self._run.overflows = self._run.overflows, []
        for text, file, line in overflows:
            registry = self._sites.warning_registries[file]
            warnings.warn_explicit(text, errors.OverflowWarning, file, line, registry=registry)
        return values

    def _advance(self, inputs: StageInputs) -> Bits:
        self._check_may_run()
        output = self._sites.session(self._run, inputs)
        self._sites.open_run = None if self.done else self._run
        return output

    def _check_may_run(self) -> None:
        other = self._sites.open_run
        if self._run.member in self._members.removed:
            message = "there is no such computation, or you are not a member of it"
            raise Refused(message, 404, "not-found")
        _check_current(self._manifest, self._sites)
        if other is self._run:
            return
        if self.stage:
            raise errors.Error(f"this run of {self._program.name} was cancelled")
        if other and other.member == self._run.member:
            raise errors.RunOpen.of(other.program.name, other.stage)
        if other:
            message = "the sites would wait for another run; finish or cancel it first"
            raise errors.Timeout(message, counted=False)


def _check_current(manifest: Manifest, sites: Sites) -> None:
    if manifest is not sites.manifest:
        raise errors.Upgraded.to(sites.manifest.digest)
