"""The generator's own inputs and outputs."""

import hmac
from collections.abc import Mapping
from functools import partial
from uuid import UUID

import msgspec
from django.db import transaction
from django.db.models import QuerySet
from django.utils.crypto import salted_hmac

from computations import queries
from computations.models import Computation, GeneratorInput, GeneratorOutput, Session
from computations.rules.locks import locked
from computations.rules.refusals import Conflict, NotFound, Refusal, TooMany
from computations.rules.sessions import sessions
from computations.rules.sessions.groups import Group
from computations.site.settings import site
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.errors import Failed


def put_inputs(id_: UUID, uuid: UUID, values: Mapping[str, bytes], *, queued: bool) -> bool:
    """Returns whether the request is new. A standing value replaces the last one of its name."""
    # The fingerprint is keyed, since an input may be easy to guess.
    request = msgspec.json.encode([uuid, queued, values], order="sorted")
    fingerprint = salted_hmac("generator input", request, algorithm="sha256").hexdigest()
    with locked(id_) as computation:
        if known := computation.inputs.filter(uuid=uuid).first():
            if not hmac.compare_digest(known.fingerprint, fingerprint):  # check: same-inputs
                raise Conflict("this id already names other inputs")
            return False
        sessions.require_alive(computation)  # check: inputs-if-alive
        _check_values(computation, values)
        if queued:
            _check_room(computation, len(values))  # check: input-queue-limit
        else:
            standing = computation.inputs.filter(live=True, queued=False, name__in=values)
            erase(standing)  # check: replace-input
        for name, value in values.items():
            row = GeneratorInput(computation=computation, uuid=uuid, name=name, queued=queued)
            row.fingerprint = fingerprint
            row.seal("value", value)
            row.save()
        sessions.wake(computation)
    return True


def withdraw_inputs(id_: UUID, uuid: UUID) -> None:
    with locked(id_) as computation:
        rows = computation.inputs.filter(uuid=uuid)
        if not rows.exists():  # check: withdraw-known
            raise NotFound("there are no such inputs")
        if rows.filter(held_by__isnull=False).exists():  # check: withdraw-unheld
            raise Conflict("a session is using these inputs")
        erase(rows)


def missing_input(session: Session) -> str | None:
    names = (field.name for field in session.stage.generator_inputs)
    return next((it for it in names if not _next(session, it)), None)  # check: each-input-present


def takes_queued(session: Session) -> bool:
    rows = (_next(session, field.name) for field in session.stage.generator_inputs)
    return any(row and row.queued for row in rows)  # check: any-input-queued


def take_inputs(session: Session) -> Bits:
    """Read the generator's input to a session. Queued values are used up only if it commits."""
    parts = []
    for field in session.stage.generator_inputs:
        row = _next(session, field.name)
        if row is None:  # check: input-still-there
            raise Failed(f"the generator's input {field.name!r} was withdrawn")
        parts.append(bits.unpack(row.unseal("value"), field.type.width))
        if row.queued:
            queries.state.hold_input(row, session)  # check: hold-input
    return bits.join(parts)


def use_up_inputs(group: Group) -> None:
    if takers := [session for session in group if session.stage.generator_inputs]:
        queries.state.erase_held_inputs(takers)


def store_output(session: Session, padded: bytes) -> None:
    """Open and store an output, or raise `BadOutput` if its MAC is wrong. Needs the lock."""
    computation = session.computation
    value = computation.engine.open_output(session.unseal("closing"), padded)
    row = GeneratorOutput(computation=computation, session=session, version=session.version or 0)
    row.seal("value", bits.pack(value))
    row.save()
    # The cloud delivers only after its own commit, so it needs the decoding bits no more.
    session.unreported, session.closing = False, b""
    queries.sessions.save(session, "unreported", "closing")
    transaction.on_commit(lambda: site().broker.notify(outputs_topic(computation)))


def outputs_topic(computation: Computation) -> str:
    return f"outputs:{computation.pk}"


def _next(session: Session, name: str) -> GeneratorInput | None:
    oldest = partial(queries.state.oldest_input, session.computation_id, name)
    return oldest(queued=True) or oldest(queued=False)


def erase(rows: QuerySet[GeneratorInput]) -> None:
    rows.update(**queries.state.ERASED_INPUT)


def _check_values(computation: Computation, values: Mapping[str, bytes]) -> None:
    types = computation.manifest.generator_inputs
    for name, value in values.items():  # check: each-input-valid
        if name not in types:  # check: input-name
            known = ", ".join(types) or "none"
            raise Refusal(f"there is no generator input {name!r}; the application has: {known}")
        size = bits.packed_size(types[name].width)
        if len(value) != size:  # check: input-size
            raise Refusal(f"{name!r} is a {types[name]} and takes {size} bytes, not {len(value)}")


def _check_room(computation: Computation, more: int) -> None:
    limit = site().limits.max_queued_inputs
    if computation.inputs.filter(live=True, queued=True).count() + more > limit:
        raise TooMany(f"a computation may have at most {limit:,} inputs queued")
