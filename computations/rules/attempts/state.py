"""The saved state around an attempt: how it is loaded, held until the commit, and advanced."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from computations import queries
from computations.models import CircuitSplit, Computation, SavedLabels, Session
from computations.rules import applications, reasons
from computations.rules.attempts import admission, lost_attempts
from computations.rules.sessions import groups, rows, runs, sessions
from computations.rules.sessions.groups import Group
from computations.rules.statuses import Status
from computations.site import blobs
from computations.site.sealing import Damaged
from computations.site.settings import site
from partialgc_protocol.crypto import bits
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.engine import ComputationState, Job, Saved, Tentative
from partialgc_protocol.errors import Failed, Rejected


def load_jobs(
    group: Group, drop: admission.Drop, own_inputs: Mapping[Session, Bits] | None = None
) -> tuple[ComputationState, dict[Session, Job]]:
    """Load what the engine needs. All of it is authenticated here, before any half is spent."""
    loader = _Loader(group[0].computation, own_inputs or {})
    keys = admission.admit(group, _keys_of_rows, drop)
    loader.rows.fetch(keys)
    found = admission.admit(keys, lambda it: loader.job(it, keys[it]), drop)
    for session in (it for it in found if found[it] is None):
        drop(session, None)
    return loader.state, {session: job for session, job in found.items() if job}


def _keys_of_rows(session: Session) -> dict[str, bytes]:
    computation = session.computation
    session.unseal("half")  # This comes first, since the seal covers the header too.
    if session.header.definition != computation.definition:
        raise Rejected(reasons.upgraded(computation.application_id))
    return rows.keys_of(session)


class _Loader:
    """Reads only once what several sessions of a group need."""

    def __init__(self, computation: Computation, own_inputs: Mapping[Session, Bits]) -> None:
        self._computation, self.rows = computation, rows.Loader(computation)
        self._own_inputs = own_inputs
        self._read: dict[str, Saved] = {}
        self._clock = int(site().now().timestamp())

    def job(self, session: Session, keys: Mapping[str, bytes]) -> Job | None:
        """Returns None once the group's new rows no longer fit. That session waits for the next."""
        if not self.rows.all_have_room:
            return None
        stage, own_input = session.stage, self._own_inputs.get(session, bits.zeros(0))
        circuit = applications.circuit(self._computation.application_id, stage)
        half = session.unseal("half")
        _ = self.state  # Damaged keys are found here, so that they fail every session.
        saved = self._labels(set(stage.loads) - keys.keys()) | self.rows.load(session, keys)
        job = Job(session.header, stage, circuit, half, saved, keys, own_input)
        return job if self.rows.all_have_room else None

    def _labels(self, names: set[str]) -> dict[str, Saved]:
        stored = self._stored.keys() & names if names else set()
        for name in stored - self._read.keys():
            self._read[name] = Saved(self._stored[name].version, read_labels(self._stored[name]))
        saved = {name: self._read[name] for name in stored}
        carries = self._computation.manifest.carries
        # State that was never saved has its initial value, but a carry has none.
        if any(c.name in names and c.name not in saved for c in carries):  # check: carry-present
            raise Failed(f"the {site().role} no longer holds what the run's earlier stages carried")
        return saved

    @cached_property
    def _stored(self) -> dict[str, SavedLabels]:
        return queries.state.committed_labels(self._computation.pk)

    @cached_property
    def state(self) -> ComputationState:
        computation = self._computation
        split = queries.state.keys(computation.pk)
        if (split.version if split else 0) != computation.version:  # check: keys-version
            raise Damaged(f"the {site().role}'s circuit keys are missing, or of another version")
        return ComputationState(  # check: job-lost-attempts
            id=computation.pk,
            manifest=computation.manifest,
            version=computation.version,
            keys=split.unseal("keys") if split else b"",
            lost_attempts=lost_attempts.before_attempt(computation),
            max_labels=site().limits.max_live_labels,
            clock=self._clock,
            last_time=computation.last_time,
        )


def read_labels(row: SavedLabels) -> memoryview:
    what = f"the {site().role}'s blob {row.blob} of the variable {row.variable!r}"
    return site().sealer.unseal(blobs.read(row.blob, what), row.binding, what)


def write_labels(row: SavedLabels, data: memoryview) -> None:
    """Give `row` a new blob. The caller saves the row."""
    row.blob = blobs.new_name(blobs.LABELS)
    sealed = site().sealer.seal(data, row.binding)
    row.size = len(sealed)
    blobs.write(row.blob, sealed)


def write_held_labels(group: Group, tentatives: Sequence[Tentative]) -> list[SavedLabels]:
    """Write the blobs first, outside the lock. They are orphans until `hold` gives them rows."""
    computation = group[0].computation
    written: list[SavedLabels] = []
    try:
        for index, (session, tentative) in enumerate(zip(group, tentatives, strict=True)):
            for variable in _variables(computation, tentative.labels):
                row = SavedLabels(computation=computation, variable=variable, held_by=session)
                row.version = computation.version + 1 + index
                write_labels(row, tentative.labels[variable])
                written.append(row)
    except Failed:
        blobs.delete(row.blob for row in written)  # check: clean-up-blobs
        raise
    return written


def hold(group: Group, tentatives: Sequence[Tentative], labels: list[SavedLabels]) -> None:
    """Store the attempt as pending or prepared. Needs the lock."""
    for row in labels:
        queries.state.insert_labels(row)
    group[-1].seal("next_keys", tentatives[-1].keys)
    for index, (session, tentative) in enumerate(zip(group, tentatives, strict=True)):
        session.group_index, session.version = index, session.computation.version + 1 + index
        session.split_proof, session.time = tentative.proof, tentative.time
        session.seal("closing", tentative.closing)
        sessions.move(session, Status.PREPARED if site().is_cloud else Status.PENDING)
    rows.hold(group, tentatives)


def check_held(session: Session) -> None:
    """Raise unless this site could commit the group that ends with this session."""
    session.unseal("next_keys")  # check: next-keys-open
    # check: base-version
    if session.version != session.computation.version + 1 + session.group_index:
        raise Failed(f"the attempt's base version is no longer current at the {site().role}")


def advance(group: Group) -> None:
    """Advance the state and the keys to what the group holds. Needs the lock."""
    groups.check_whole(group)
    session = group[-1]
    check_held(session)  # check: commit-checks-held
    computation, keys = session.computation, session.unseal("next_keys")
    is_first = not computation.version
    computation.version += len(group)  # check: count-never-falls
    # check: first-split-proof
    computation.split_proof = bytes(computation.split_proof) or session.split_proof
    # check: group-last-time
    computation.last_time = max(it.time or 0 for it in group) or computation.last_time
    split = CircuitSplit(computation=computation, version=computation.version)
    split.seal("keys", keys)
    queries.state.save_version(computation, split, is_first=is_first)
    # This comes first, so that the evaluators are woken before the old blobs are deleted.
    for each in group:
        sessions.move(each, Status.SUCCEEDED)
    _replace_labels(group)
    rows.commit(group)
    runs.advance(session)


def _replace_labels(group: Group) -> None:
    computation = group[0].computation
    if saves := _variables(computation, {name for it in group for name in it.stage.saves}):
        committed = queries.state.committed_labels(computation.pk)
        old = [row for name, row in committed.items() if name in saves]
        blobs.delete_on_commit(row.blob for row in old)  # check: delete-old-labels
        queries.state.replace_labels(old, group)


def _variables(computation: Computation, names: Iterable[str]) -> list[str]:
    """Leave out the names that refer to tables' rows."""
    return [name for name in names if name not in computation.manifest.references]
