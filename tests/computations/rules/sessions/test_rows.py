"""Tables' rows at the sites: which is which, and what becomes of them."""

from uuid import uuid4

import pytest

from computations.models import SavedRow
from computations.rules.sessions import rows
from computations.rules.upkeep import rotation
from computations.site.sealing import OVERHEAD, Damaged
from partialgc import Application, UInt
from partialgc_protocol.evaluator.header import computation_id
from tests.mutations.marks import attack, without
from tests.support import programs
from tests.support.accounts import stored_rows
from tests.support.answers import refused
from tests.support.engines import authenticated, both_engines, both_engines_at_length
from tests.support.people import Person, b64, ok
from tests.support.races import change, pending

COMPOSED, DECOMPOSED = "caf\u00e9", "cafe\u0301"


@pytest.fixture
def filled(bank):
    """The pot "a" holds 1 and "b" holds 2, and one session saved both."""
    bank.run("fill", pot="a", amount=2)
    bank.run("fill", pot="b", amount=1)
    bank.run("swap", a="a", b="b")
    return bank


def held(bank, a="a", b="b"):
    return list(bank.run("look", a=a, b=b).values())[:2]


def pot(bank, site, name):
    key = rows._digest(bank.manifest, "fill.row.0", name.encode().ljust(8, b"\0"))
    with site.bound():
        return SavedRow.objects.get(computation=bank.id, key=key)


def put(site, row, **fields):
    with site.bound():
        SavedRow.objects.filter(pk=row.pk).update(**fields)


def why_it_ends(bank, site, status, program, **inputs):
    versions, submission = bank.versions, bank.submit(program, **inputs)
    bank.world.settle()
    assert submission.statuses == (status, status)
    assert (bank.statuses, bank.versions) == (("active", "active"), versions)
    return submission.at(site)["reason"]


@pytest.mark.medium
@both_engines
def test_each_key_has_a_row_of_its_own_once_it_is_saved(world, bank):
    guest = bank.invite("guest")
    assert bank.run("spend", amount=3)["left"] == 7
    assert bank.run("spend", by=guest, amount=1)["left"] == 9
    assert bank.run("spend", amount=3)["left"] == 4
    assert bank.run("fill", pot="house", amount=5) == {"held": 5}
    assert bank.run("look", a="house", b="other") == {"a": 5, "b": 0, "house": 5}
    for site in world.sites:
        assert sorted(stored_rows(bank, site).values()) == [2, 3, 4]


@attack("A key reaches another table's row", "its hash covers the table's name", "rows differ")
@without("row-key-has-table", put="hashlib.sha256(key).hexdigest()")
def test_two_tables_with_one_type_of_key_share_no_row(world):
    app = Application("two tables")
    first, second = (app.table(name, UInt(4)) for name in ("first", "second"))

    @app.program()
    def count(run):
        run.evaluator_output("second", run.load(second[run.caller]))
        run.save(first[run.caller], run.load(first[run.caller]) + 1)

    shared = Person(world, "host").create(app)
    assert [shared.run("count") for _ in range(2)] == [{"second": 0}] * 2


@both_engines_at_length
def test_a_key_from_an_earlier_stage_names_its_row_in_a_later_one(filled):
    run = uuid4()
    filled.run("swap_in_stages", run=run, a="a")
    filled.run("swap_in_stages", run=run, stage=1, b="c")
    assert held(filled, "a", "c") == [0, 1]


@attack("Naming one row twice, to lose or double a write", "each site compares the keys", "400")
@without("row-keys", case="cloud")
def test_two_keys_for_one_row_are_refused_if_the_program_saves_it(bank, site):
    submission = bank.prepare("swap", a="a", b="a")
    refused(submission.put(site), 400, "name the same row of 'pots'")
    refused(bank.owner.ask(site, "GET", submission.path), 404, "no such session")


@attack("Naming one row in two stages of a run", "earlier stages' keys are compared", "rejected")
@without("rows-apart")
@both_engines_at_length
def test_two_keys_for_one_row_in_different_stages_are_rejected(world, filled):
    run = uuid4()
    filled.run("swap_in_stages", run=run, a="a")
    again = {"run": run, "stage": 1}
    reason = why_it_ends(filled, world.cloud, "rejected", "swap_in_stages", **again, b="a")
    assert "name the same row" in reason
    filled.run("swap_in_stages", **again, b="b")
    assert held(filled) == [2, 1]


@pytest.mark.slow
def test_a_changed_key_in_an_earlier_stages_record_fails_the_session(filled, site):
    run = uuid4()
    first = filled.submit("swap_in_stages", run=run, a="a")
    filled.world.settle()
    # Both rows have one version, so only the key tells them apart.
    other = filled.prepare("swap_in_stages", run=run, a="b").header.to_bytes()
    for header, words in (other, "different versions"), (b"{", "stage 0 is missing or damaged"):
        change(first, site, encoded_header=header)
        last = {"run": run, "stage": 1, "b": "c"}
        assert words in why_it_ends(filled, site, "failed", "swap_in_stages", **last)


def test_keys_that_are_equal_as_text_are_one_row(bank, site):
    bank.run("fill", pot=COMPOSED, amount=1)
    assert bank.run("fill", pot=DECOMPOSED, amount=1) == {"held": 2}
    refused(bank.prepare("swap", a=COMPOSED, b=DECOMPOSED).put(site), 400, "the same row")


@attack("Respelling a text key, to get a second row", "a key must be UTF-8 in NFC", "400")
@without("canonical-key", case="cloud")
def test_a_key_that_a_client_spells_in_another_way_is_refused(bank, site):
    for spelling in DECOMPOSED.encode(), b"\xff", b"a\0b", b"\xc1\xa1", b"\xed\xa0\x80":
        submission = bank.prepare("fill", pot="", amount=1)
        refused(submission.put(site, public=b64(spelling.ljust(8, b"\0"))), 400, "NFC")


@attack("A stored row is changed or swapped", "its seal names its version and key", "failed")
@without("row-binding", 2, case="cloud")
@without("row-binding", 4, case="cloud")
@without("row-binding", 6, case="cloud")
@both_engines_at_length
def test_a_damaged_or_misplaced_row_fails_its_sessions_until_it_is_put_back(bank, site, engine):
    bank.run("fill", pot="a", amount=2)
    older = pot(bank, site, "a")
    bank.run("swap", a="a", b="b")
    other = bank.owner.create(programs.bank(), engine=engine)
    for _ in range(2):
        other.run("fill", pot="a", amount=7)
    sound = pot(bank, site, "a")
    misplaced = [older, pot(bank, site, "b"), pot(other, site, "a")]
    flipped = bytes(sound.labels[:-1]) + bytes([bytes(sound.labels)[-1] ^ 1])
    for labels in b"", flipped, *(row.labels for row in misplaced):
        put(site, sound, labels=labels)
        reason = why_it_ends(bank, site, "failed", "fill", pot="a", amount=1)
        assert reason.startswith(f"the {site.role}'s row {sound.key} of 'pots' is damaged")
    assert held(bank, "b", "c") == [2, 0]
    put(site, sound, labels=sound.labels)
    assert held(bank) == [0, 2]


@attack("A row is rolled back or lost at one site", "the greeting covers its version", "failed")
@without("row-version", "row.version", "0", case="cloud")
@both_engines_at_length
def test_a_row_that_one_site_has_rolled_back_or_lost_fails_its_sessions(bank, site):
    bank.run("fill", pot="a", amount=1)
    older = pot(bank, site, "a")
    bank.run("fill", pot="a", amount=1)
    for fields in {"version": older.version, "labels": older.labels}, {"key": "lost"}:
        put(site, pot(bank, site, "a"), **fields)
        reason = why_it_ends(bank, site, "failed", "fill", pot="a", amount=1)
        assert "different versions of a saved variable" in reason


@attack("A server loads another row of the same version", "the engine's check of wires", "aborted")
@pytest.mark.parametrize(
    ("engine", "role"),
    [("cut-and-choose", "generator"), ("authenticated", "generator"), ("authenticated", "cloud")],
)
@pytest.mark.slow
def test_a_server_that_loads_another_row_of_the_same_version_is_caught(world, filled, role):
    cheat = getattr(world, role)
    row, other = pot(filled, cheat, "a"), pot(filled, cheat, "b")
    with cheat.bound():
        row.seal("labels", other.unseal("labels"))
        row.save()
    filled.submit("fill", pot="a", amount=0)
    world.settle()
    assert filled.statuses == ("aborted", "aborted")
    assert filled.versions == (3, 3)


@attack(
    "An attempt is dropped after it wrote its rows",
    "they count only on commit",
    "they are deleted",
    also="test_rows_are_saved_all_or_none_wherever_a_site_stops",
)
@without("erase-held-rows")
@both_engines_at_length
def test_the_rows_of_an_attempt_that_is_discarded_never_count(world, bank):
    bank.run("fill", pot="a", amount=1)
    submission, _ = pending(bank, "swap", a="a", b="b")
    ok(submission.by.ask(world.generator, "DELETE", submission.path))
    world.settle()
    assert submission.statuses == ("cancelled", "cancelled")
    assert [len(stored_rows(bank, site)) for site in world.sites] == [1, 1]
    assert held(bank) == [1, 0]


@attack("Rows stay under a retired key", "a rotation seals every row again")
@without("reseal-tables", "_reseal_tables(id_)", "0", case="cloud")
@both_engines_at_length
def test_rows_open_after_the_sealing_key_is_retired(world, filled, site, monkeypatch):
    monkeypatch.setattr(rotation, "_ROWS_AT_ONCE", 2)
    pending(filled, "swap", a="a", b="c")
    site.call(rotation.rotate, retire=True)
    world.settle()
    assert [*held(filled), *held(filled, "c", "d")] == [0, 2, 1, 0]
    assert len(stored_rows(filled, site)) == 3


@pytest.mark.slow
def test_a_rotation_that_meets_a_damaged_row_keeps_the_old_key(world, filled):
    sound = pot(filled, world.cloud, "b")
    put(world.cloud, sound, labels=b"damaged")
    with world.cloud.bound(), pytest.raises(Damaged, match=sound.key):
        rotation.rotate(retire=True)
    put(world.cloud, sound, labels=sound.labels)
    assert held(filled) == [1, 2]


@attack("Rows outlive their computation", "deletion erases them")
@without("delete-rows")
@pytest.mark.medium
def test_deleting_a_computation_deletes_its_rows_and_no_others(world, bank):
    other = bank.owner.create(programs.bank())
    for each in bank, other:
        each.run("fill", pot="a", amount=1)
    pending(bank, "swap", a="a", b="b")
    for site in world.sites:
        ok(bank.owner.ask(site, "DELETE", bank.path))
        assert stored_rows(bank, site) == {}
        with site.bound():
            assert bank.row(site).member_count == bank.row(site).members.count() == 0
    assert held(other) == [1, 0]


@attack("A client fills the site with rows", "the limit on a computation's rows", "rejected")
@without("table-limit", put="True", case="cloud")
def test_a_new_row_past_the_limit_is_rejected_and_the_old_ones_go_on(bank, site, limit):
    bank.run("fill", pot="a", amount=1)
    size = bank.row(site).row_bytes
    limit(site, max_table_bytes=2 * size - 1)
    reason = why_it_ends(bank, site, "rejected", "fill", pot="b", amount=1)
    assert f"the {site.role}'s limit of {2 * size - 1:,} bytes of rows" in reason
    limit(site, max_table_bytes=1)
    assert bank.run("fill", pot="a", amount=1) == {"held": 2}
    limit(site, max_table_bytes=2 * size)
    assert bank.run("fill", pot="b", amount=1) == {"held": 1}


@authenticated
def test_when_no_session_of_a_group_can_load_each_keeps_its_own_reason(world, bank, site, limit):
    bank.run("fill", pot="a", amount=1)
    put(site, pot(bank, site, "a"), labels=b"damaged")
    limit(site, max_table_bytes=1)
    runs = [bank.submit("fill", pot=name, amount=1) for name in "ab"]
    world.settle()
    damaged, crowded_out = (run.at(site) for run in runs)
    assert (damaged["status"], crowded_out["status"]) == ("failed", "rejected")
    assert "is damaged" in damaged["reason"]
    assert "bytes of rows" in crowded_out["reason"]


@attack("An owner declares a huge row", "the limit on one row", "413")
@without("row-limit", "> limits.max_row_bytes", "< 0")
@both_engines
def test_a_table_whose_rows_pass_the_limit_is_refused_on_creation(world, engine, limit):
    app = Application("wide")
    for width in 8, 300, 9:
        app.table(f"t{width}", UInt(width))
    app.program("idle")(lambda run: None)
    host = Person(world, "host")
    size = host.create(app, engine=engine).row(world.cloud).engine.stored_bytes(300) + OVERHEAD
    setting = {"circuits": 5} if engine == "cut-and-choose" else {"engine": engine}
    body = {"application": app.hash, "salt": "s" * 16, **setting}
    path = f"computations/{computation_id('host', body['salt'])}"
    limit(max_row_bytes=size - 1)
    refused(host.ask(world.cloud, "PUT", path, body), 413, "a row of 't300'")
    limit(max_row_bytes=size)
    ok(host.ask(world.cloud, "PUT", path, body))


@authenticated
def test_a_row_of_300_bits_takes_under_a_kilobyte_and_no_blob(world, engine):
    app = Application("vault")
    vaults = app.table("vaults", UInt(300))

    @app.program()
    def keep(run):
        run.save(vaults[run.caller], run.evaluator_input("secret", UInt(300)))

    Person(world, "host").create(app, engine=engine).run("keep", secret=2**299 + 1)
    for site in world.sites:
        with site.bound():
            (row,) = SavedRow.objects.values()
        labels = row.pop("labels")
        assert len(labels) + sum(len(str(value)) for value in row.values()) < 1000
        assert site.blobs() == []
