"""The saved state around an attempt: what is loaded, what is held, and the commit."""

from collections.abc import Mapping

from computations import applications, blobs, quick, runs, sessions
from computations.conf import site
from computations.models import CircuitSplit, Computation, SavedLabels, Session
from computations.sealing import Damaged
from computations.statuses import Status
from protocol.attempt import Job, Saved, Tentative
from protocol.errors import Failed


def load_job(session: Session) -> Job:
    """Everything is authenticated here, before the submission is spent."""
    computation = session.computation
    half = session.unseal("half")  # first, since it vouches for the header too
    return Job(
        header=session.header,
        manifest=computation.manifest,
        circuit=applications.circuit(computation.application_id, session.stage),
        circuits=computation.circuits,
        version=computation.version,
        half=half,
        keys=_load_keys(computation),
        saved=_load_labels(computation, set(session.stage.loads)),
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


def write_held_labels(session: Session, labels: Mapping[str, memoryview]) -> list[SavedLabels]:
    """Blobs go first and outside the lock; they are orphans until `hold` gives them rows."""
    computation = session.computation
    rows: list[SavedLabels] = []
    try:
        for variable, data in labels.items():
            row = SavedLabels(computation=computation, variable=variable, held_by=session)
            row.version = computation.version + 1
            write_labels(row, data)
            rows.append(row)
    except Failed:
        blobs.delete(row.blob for row in rows)
        raise
    return rows


def hold(session: Session, tentative: Tentative, labels: list[SavedLabels]) -> None:
    """Store the attempt as pending or prepared. Needs the lock."""
    SavedLabels.objects.bulk_create(labels)
    session.version = session.computation.version + 1
    session.split_proof = tentative.proof
    session.seal("next_keys", tentative.keys)
    session.seal("closing", tentative.closing)
    sessions.move(session, Status.PREPARED if site().is_cloud else Status.PENDING)


def check_held(session: Session) -> None:
    """Raise unless this site could commit what it holds."""
    session.unseal("next_keys")
    if session.version != session.computation.version + 1:
        raise Failed(f"the attempt's base version is no longer current at the {site().role}")


def commit(session: Session) -> None:
    """Advance the state and the keys to what the session holds. Needs the lock."""
    check_held(session)
    computation = session.computation
    computation.version += 1
    computation.split_proof = bytes(computation.split_proof) or session.split_proof
    quick.save(computation, "version", "split_proof")
    split = CircuitSplit(computation=computation, version=computation.version)
    split.seal("keys", session.unseal("next_keys"))
    if computation.version == 1:
        split.save()
    else:
        quick.save(split)
    _replace_labels(session)
    runs.advance(session)
    sessions.move(session, Status.SUCCEEDED)


def _replace_labels(session: Session) -> None:
    if saves := set(session.stage.saves):
        old = _saved(session.computation, saves)
        blobs.delete_on_commit(row.blob for row in old)
        SavedLabels.objects.filter(pk__in=[row.pk for row in old]).delete()
        quick.update(SavedLabels, {"held_by": None}, held_by=session.pk)


def _saved(computation: Computation, names: set[str]) -> list[SavedLabels]:
    rows = quick.rows(SavedLabels, computation=computation.pk, held_by=None) if names else []
    return [row for row in rows if row.variable in names]


def _load_labels(computation: Computation, names: set[str]) -> dict[str, Saved]:
    rows = _saved(computation, names)
    saved = {row.variable: Saved(row.version, read_labels(row)) for row in rows}
    # State that was never saved has its initial value, but a carry has none.
    if any(c.name in names and c.name not in saved for c in computation.manifest.carries):
        raise Failed(f"the {site().role} no longer holds what the run's earlier stages carried")
    return saved


def _load_keys(computation: Computation) -> bytes:
    split = quick.one(CircuitSplit, pk=computation.pk)
    if (split.version if split else 0) != computation.version:
        raise Damaged(f"the {site().role}'s circuit keys are missing, or of another version")
    return split.unseal("keys") if split else b""
