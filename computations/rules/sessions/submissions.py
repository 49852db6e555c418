"""Taking this site's half of a submission. A half that is refused here is never stored."""

import hashlib
import hmac

from computations import queries
from computations.models import Computation, Member, Session, manifest_of
from computations.rules import reasons
from computations.rules.locks import locked
from computations.rules.refusals import Conflict, Diverged, Forbidden, NotFound, Refusal, Upgraded
from computations.rules.sessions import queue_limits, retention, rows, sessions
from computations.rules.statuses import Status
from computations.site.settings import site
from partialgc_protocol import evaluator
from partialgc_protocol.circuits.manifest import Manifest, Stage, width
from partialgc_protocol.crypto import bits
from partialgc_protocol.evaluator.header import VERSION, Header


def submit(
    member: Member, header: Header, half: bytes, *, block: bool = False
) -> tuple[Session, bool]:
    """Store a half, and return its session and whether that is new. No half is overwritten.

    With `block`, the session is stored as cancelled, so that no later half can have its id.
    """
    encoded = header.to_bytes()
    fingerprint = hashlib.sha256(hashlib.sha256(encoded).digest() + half).hexdigest()
    with locked(member.computation_id) as computation:
        _check_caller(member, header)
        if known := queries.sessions.find(computation, uuid=header.session):
            if not hmac.compare_digest(known.fingerprint, fingerprint):  # check: same-submission
                raise Conflict("this id already names another submission")
            return known, False
        retention.refuse_pruned(computation, header.session)  # check: not-pruned
        sessions.require_alive(computation)  # check: submit-if-alive
        application = _application(computation, header)
        manifest = manifest_of(application)
        _check_lengths(_stage(manifest, computation, member, header), header, half)
        rows.check_keys(manifest, header)  # check: row-keys
        session = Session(
            computation=computation,
            uuid=header.session,
            member=member,
            program=header.program,
            run=header.run,
            encoded_header=encoded,
            fingerprint=fingerprint,
            is_blocked=block,
            created_at=site().now(),
        )
        refusal = _obstacle(computation, application)
        if not (refusal or block):
            return _enqueue(session, half), True
        # An obstacle may pass, but the client takes a refusal as final. So that too uses up the id.
        queries.sessions.insert(session)  # check: store-rejection
        if refusal is None:
            return sessions.cancel(session, reasons.BLOCKED), True
        sessions.end(session, Status.REJECTED, str(refusal), tell_peer=False)
    raise refusal


def _obstacle(computation: Computation, application: str) -> Refusal | None:
    if computation.has_diverged:
        return Diverged(f"the computation is paused at the {site().role}: {computation.reason}")
    if application != computation.application_id:  # check: current-application
        return Upgraded(reasons.upgraded(computation.application_id))
    return None


def _enqueue(session: Session, half: bytes) -> Session:
    queue_limits.check_room(session.member)
    session.seal("half", half)
    queries.sessions.insert(session)
    # A worker that holds the lease looks for more work when it releases it.
    if site().is_cloud and not session.computation.is_leased:
        sessions.call_worker(session.computation)
    return session


def _check_caller(member: Member, header: Header) -> None:
    if not queries.members.is_still_member(member):  # check: caller-not-removed
        raise NotFound("there is no such computation")
    # check: caller-identity
    if (header.evaluator, header.member) != (member.user.username, member.number):
        raise Forbidden("the header's evaluator and member number are not this token's")


def _application(computation: Computation, header: Header) -> str:
    """Find the application, past or present, that the submission was made for."""
    if header.version != VERSION:  # check: header-version
        raise Refusal(f"this site speaks protocol version {VERSION}, not {header.version}")
    application = computation.application_under(header.definition)  # check: header-definition
    if header.computation != computation.id or application is None:  # check: header-computation
        raise Refusal("the header's computation or definition is not this one")
    return application


def _stage(manifest: Manifest, computation: Computation, member: Member, header: Header) -> Stage:
    program = manifest.program(header.program)
    if program.owner_only and member.user_id != computation.owner_id:  # check: owner-only
        raise Forbidden(f"only the computation's owner may run {program.name!r}")
    if header.stage >= len(program.stages):  # check: stage-exists
        raise Refusal(f"{program.name!r} has no stage {header.stage}")
    return program.stages[header.stage]


def _check_lengths(stage: Stage, header: Header, half: bytes) -> None:
    public = bits.packed_size(width(stage.public_inputs))
    if len(header.public) != public:  # check: public-length
        raise Refusal(f"the public inputs take {public} bytes, not {len(header.public)}")
    size = evaluator.half_size(site().role, width(stage.evaluator_inputs))
    if len(half) != size:  # check: half-length
        raise Refusal(f"the {site().role}'s half takes {size} bytes, not {len(half)}")
