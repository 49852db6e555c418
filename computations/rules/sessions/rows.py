"""Tables' rows. Every query names the rows that it needs, so the others cost a session nothing."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import msgspec

from computations import queries
from computations.models import Computation, SavedRow, Session
from computations.rules.sessions.groups import Group
from computations.rules.statuses import Status
from computations.site.sealing import OVERHEAD, Damaged
from computations.site.settings import site
from partialgc_protocol.circuits import row_keys
from partialgc_protocol.circuits.manifest import Manifest, width
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import Saved, Tentative
from partialgc_protocol.errors import InvalidValue, Rejected
from partialgc_protocol.evaluator.header import Header
from partialgc_protocol.ports import pieces

_KEYS_AT_ONCE = 1000


def check_keys(manifest: Manifest, header: Header) -> None:
    """Raise `InvalidValue` if the row keys in this one header already rule its session out."""
    public = {header.stage: _public(manifest, header)}
    row_keys.keys_of(manifest, manifest.program(header.program), header.member, public)


def keys_of(session: Session) -> dict[str, bytes]:
    """Work out the key of each row that the run has named so far, by its reference."""
    manifest, header = session.computation.manifest, session.header
    program = manifest.program(header.program)
    stages = {program.public_spans[row.input][0] for row in program.rows if row.input}
    public = {k: _public_of_stage(session, k) for k in stages if k <= header.stage}
    try:
        return row_keys.keys_of(manifest, program, header.member, public)
    except InvalidValue as error:
        raise Rejected(str(error)) from None


class Loader:
    """Reads the rows of a group's sessions, each row once, and keeps count of the new ones."""

    def __init__(self, computation: Computation) -> None:
        self._computation = computation
        self._found: dict[str, SavedRow | None] = {}
        self._new: dict[str, int] = {}
        """The bytes of each row that the sessions so far would add."""

    def fetch(self, keys: Mapping[Session, Mapping[str, bytes]]) -> None:
        wanted = {it for each in keys.items() for it in _digests(*each).values()}
        self._found = dict.fromkeys(wanted)
        for batch in _batches(wanted):
            found = queries.state.committed_rows(self._computation.pk, batch)
            self._found |= {row.key: row for row in found}

    def load(self, session: Session, keys: Mapping[str, bytes]) -> dict[str, Saved]:
        """Unseal the stage's rows that were ever saved. Raises if its new rows would not fit."""
        digests, stage = _digests(session, keys), session.stage
        rows = {name: self._found[digests[name]] for name in stage.loads if name in digests}
        new = {
            digests[name]: self._size(name)
            for name in stage.saves
            if name in digests and self._found[digests[name]] is None
        }
        if not self._has_room(new):
            role, limit = site().role, site().limits.max_table_bytes
            raise Rejected(f"a new row would pass the {role}'s limit of {limit:,} bytes of rows")
        saved = {  # check: row-version
            name: Saved(row.version, memoryview(row.unseal("labels")))
            for name, row in rows.items()
            if row
        }
        self._new.update(new)  # check: room-across-group
        return saved

    @property
    def all_have_room(self) -> bool:
        """If this is false, whether the last session fits depends on which earlier ones succeed."""
        return self._has_room(self._new)

    def _has_room(self, new: Mapping[str, int]) -> bool:
        more, limit = sum(new.values()), site().limits.max_table_bytes
        return not (more and self._computation.row_bytes + more > limit)  # check: table-limit

    def _size(self, name: str) -> int:
        computation = self._computation
        return computation.engine.stored_bytes(computation.manifest.state_width([name])) + OVERHEAD


def hold(group: Group, tentatives: Sequence[Tentative]) -> None:
    """Store the rows that the group saves, as part of its attempt. Needs the lock."""
    computation, manifest = group[0].computation, group[0].computation.manifest
    held = []
    for session, tentative in zip(group, tentatives, strict=True):
        names = [name for name in tentative.labels if name in manifest.references]
        keys = keys_of(session) if names else {}
        for name in names:
            row = SavedRow(computation=computation, version=session.version or 0, held_by=session)
            row.table = manifest.references[name].table
            row.key = _digest(manifest, name, keys[name])
            row.seal("labels", tentative.labels[name])
            row.size = len(row.labels)
            held.append(row)
    SavedRow.objects.bulk_create(held)


def commit(group: Group) -> None:
    """Replace the old rows by those that the group holds. Needs the lock."""
    computation, references = group[0].computation, group[0].computation.manifest.references
    if all(references.keys().isdisjoint(it.stage.saves) for it in group):  # check: commit-any-rows
        return
    new = dict(SavedRow.objects.filter(held_by__in=group).values_list("key", "size"))
    replaced: list[int] = []
    for batch in _batches(new):
        old = computation.rows.filter(key__in=batch, version__lt=group[0].version)
        replaced += old.values_list("size", flat=True)
        old.delete()
    computation.row_count += len(new) - len(replaced)
    computation.row_bytes += sum(new.values()) - sum(replaced)
    queries.state.commit_rows(computation, group)


def _batches(digests: Iterable[str]) -> list[tuple[str, ...]]:
    """A query takes only so many parameters."""
    every = tuple(digests)
    return [every[span] for span in pieces(len(every), _KEYS_AT_ONCE)]  # check: all-row-keys


def _digests(session: Session, keys: Mapping[str, bytes]) -> dict[str, str]:
    """Hash the key of each row that the session's stage loads or saves, by its reference."""
    manifest, stage = session.computation.manifest, session.stage
    touched = keys.keys() & {*stage.loads, *stage.saves}
    return {name: _digest(manifest, name, keys[name]) for name in touched}


def _digest(manifest: Manifest, reference: str, key: bytes) -> str:
    """Hash a key of any length. A table's name has no NUL, so two tables share no row."""
    # check: row-key-has-table
    return hashlib.sha256(f"{manifest.references[reference].table}\0".encode() + key).hexdigest()


def _public_of_stage(session: Session, stage: int) -> Bits:
    """No other session comes between a run's stages, so their versions follow one another."""
    computation, back = session.computation, session.header.stage - stage
    if not back:
        return _public(computation.manifest, session.header)
    version = computation.version + 1 - back
    earlier = queries.sessions.find(computation, version=version, status=Status.SUCCEEDED)
    with suppress(msgspec.DecodeError, UnicodeError, InvalidValue):
        if earlier and (earlier.header.run, earlier.header.stage) == (session.run, stage):
            return _public(computation.manifest, earlier.header)
    raise Damaged(f"the {site().role}'s record of the run's stage {stage} is missing or damaged")


def _public(manifest: Manifest, header: Header) -> Bits:
    stage = manifest.program(header.program).stages[header.stage]
    return bits.unpack(header.public, width(stage.public_inputs))
