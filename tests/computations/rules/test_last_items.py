"""A site's rules reach the last input, program, row and piece."""

import pytest
from django.core.files.base import ContentFile

from computations import database_storage
from computations.models import Blob
from computations.rules.attempts import state
from computations.rules.lifecycle import computations
from computations.rules.refusals import Refusal, TooLarge
from computations.rules.sessions import generator_io, rows
from computations.rules.upkeep import blob_migration, rotation
from computations.site.sealing import Damaged
from partialgc import Application, UInt
from partialgc_protocol.errors import Failed
from tests.computations.test_database_storage import switch
from tests.mutations.marks import attack, shortened
from tests.support.people import Person


@pytest.fixture
def pair(world):
    """Only its last program is large, and that takes two inputs of the generator's."""
    app = Application("pair")

    @app.program()
    def small(run):
        run.evaluator_output("same", run.evaluator_input("bit", UInt(1)))

    @app.program()
    def large(run):
        first, last = (run.generator_input(name, UInt(4096)) for name in ("first", "last"))
        run.evaluator_output("both", first ^ last)

    return Person(world, "host").create(app)


@attack("The generator's last input is bad, missing or queued", "each is checked", "noticed")
@shortened("each-input-valid")
@shortened("each-input-present", "names")
@shortened("any-input-queued", "rows")
def test_the_generators_last_input_is_checked_and_waited_for(world, pair):
    session = pair.submit("large").row(world.generator)
    values = {"first": bytes(512), "last": b"short"}
    with world.generator.bound(), pytest.raises(Refusal, match=r"'last' is a UInt\(4096\)"):
        generator_io.put_inputs(pair.id, session.uuid, values, queued=False)
    pair.give(first=1)
    with world.generator.bound():
        assert generator_io.missing_input(session) == "last"
    pair.give(queued=True, last=2)
    with world.generator.bound():
        assert generator_io.takes_queued(session)


@attack("A last program that passes a site's limit", "every stage is measured", "refused")
@shortened("each-stage-input", case="max_request_bytes")
@shortened("each-memory", "manifest.stages", case="max_live_labels")
@pytest.mark.parametrize("name", ["max_request_bytes", "max_live_labels"])
def test_a_last_program_that_passes_a_limit_is_refused(world, pair, limit, name):
    engine, small = pair.row(world.cloud).engine, pair.manifest.stages[0]
    bounds = {"max_request_bytes": 100, "max_live_labels": engine.labels_held(pair.manifest, small)}
    limit(**{name: bounds[name]})
    with world.cloud.bound(), pytest.raises(TooLarge):
        computations.check_size(pair.manifest, engine)


@attack("More rows than one query or rotation step takes", "every batch is run", "none is lost")
@shortened("all-row-keys", "pieces(len(every), _KEYS_AT_ONCE)")
@shortened("reseal-all-rows")
def test_the_last_lot_of_rows_is_rotated_loaded_and_replaced(world, bank, monkeypatch):
    """A row that both sites overlooked would read as one that was never saved."""
    monkeypatch.setattr(rows, "_KEYS_AT_ONCE", 1)
    monkeypatch.setattr(rotation, "_ROWS_AT_ONCE", 1)
    fills = [bank.submit("fill", pot=pot, amount=k) for k, pot in enumerate("ab", 1)]
    world.drain()
    world.cloud.call(rotation.rotate, retire=True)
    assert [it.output()["held"] for it in fills] == [1, 2]
    bank.run("swap", a="a", b="b")
    assert bank.run("look", a="a", b="b") == {"a": 2, "b": 1, "house": 0}
    assert [bank.row(site).row_count for site in world.sites] == [2, 2]


@attack("A blob's last piece is changed or lost", "one seal covers all pieces", "unreadable")
def test_a_blob_whose_last_piece_is_changed_or_lost_does_not_open(world, ledger, monkeypatch):
    monkeypatch.setattr(database_storage, "PIECE_BYTES", 100)
    with world.cloud.bound():
        blob_migration.move_into_database(switch(world.cloud))
        labels = ledger.row(world.cloud).labels.first()
        state.read_labels(labels)
        last = Blob.objects.filter(name=labels.blob).latest("piece")
        assert last.piece > 1
        last.data = bytes(last.data[:-1]) + bytes([bytes(last.data)[-1] ^ 1])
        for damage in last.save, last.delete:
            damage()
            with pytest.raises(Damaged):
                state.read_labels(labels)


@attack("A moved blob differs in its last byte", "each copy is hashed whole", "nothing is deleted")
@shortened("migrate-all-bytes")
def test_a_move_deletes_nothing_if_the_last_byte_of_the_last_blob_differs(world, fresh):
    files, name, most = switch(world.cloud), "bundles/last", bytes(ContentFile.DEFAULT_CHUNK_SIZE)
    with world.cloud.bound():
        files.save(name, ContentFile(most + b"a"))
        world.cloud.conf.storage.save(name, ContentFile(most + b"b"))
        with pytest.raises(Failed, match="nothing is deleted"):
            blob_migration.move_into_database(files)
