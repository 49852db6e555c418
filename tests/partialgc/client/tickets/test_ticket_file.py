"""A saved ticket is private, and counts once however many copies of it there are."""

import json
import re
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from partialgc import Error, InvalidValue, SessionEnded, local_sites
from partialgc.client import connection
from tests.partialgc.client.support import CIRCUITS, failed_ticket, tally
from tests.partialgc.client.tickets.replay import as_first_release


@pytest.mark.medium
def test_a_saved_ticket_is_private_versioned_and_holds_no_way_in(sites, computation, path):
    path.write_text("an older file")
    path.chmod(0o644)
    computation.submit("report").save(path)
    text = path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert json.loads(text)["format"] == 1
    assert not any(part in text for part in (*sites.tokens("host"), "127.0.0.1", "http"))
    for _ in range(2):
        assert sites.client("host").load_ticket(path).result() == {"total": 0}
    assert computation.version == 1


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:100], "damaged"),
        (lambda text: "", "not a ticket"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2"),
        (lambda text: text.replace('"retries": 0', '"retries": 1'), "checksum"),
        (lambda text: re.sub(r'"sent": \[[^]]*]', '"sent": null', text), "checksum"),
    ],
)
def test_a_damaged_ticket_is_refused(host, computation, path, damage, cause):
    computation.submit("add", amount=1).save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(InvalidValue, match=cause):
        host.load_ticket(path)


def test_a_ticket_is_its_evaluators_and_needs_a_usable_path(guest, computation, path):
    ticket = computation.submit("report")
    with pytest.raises(Error, match="cannot read the ticket"):
        guest.load_ticket(path)
    with pytest.raises(Error, match="cannot write the ticket"):
        ticket.save(path / "below")
    ticket.save(path)
    with pytest.raises(InvalidValue, match="belongs to 'host'"):
        guest.load_ticket(path)


@pytest.mark.medium
def test_a_file_that_another_ticket_has_replaced_is_left_alone(computation, path):
    ticket = computation.submit("staged", a=1, b=10, c=100)
    ticket.save(path)
    computation.submit("report").save(path)
    text = path.read_text()
    assert ticket.result() == {"doubled": 2, "total": 112}
    assert path.read_text() == text


@pytest.mark.medium
def test_copies_of_a_ticket_that_all_resubmit_count_once(sites, host, computation, path):
    copies = [
        failed_ticket(sites, computation, path),
        host.load_ticket(path),
        host.load_ticket(path),
    ]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda ticket: ticket.result(), copies)) == [{}, {}, {}]
    late = host.load_ticket(path)
    assert late.cancel() is False
    assert late.result() == {}
    assert computation.run("report") == {"total": 6}


@pytest.mark.medium
def test_cancelling_one_copy_stops_the_others_resubmitting(sites, host, computation, path):
    assert failed_ticket(sites, computation, path).cancel() is True
    with pytest.raises(SessionEnded, match="cancelled"):
        host.load_ticket(path).result()
    assert computation.run("report") == {"total": 1}


@pytest.mark.slow
def test_after_a_real_restore_no_ticket_counts_again(tmp_path, path, monkeypatch):
    folder, backup = tmp_path / "sites", tmp_path / "backup"

    def create(sites):
        with monkeypatch.context() as patch:
            patch.setattr(connection.secrets, "token_hex", lambda size: "one salt for both")
            return sites.client("host").create(tally, circuits=CIRCUITS)

    with local_sites(folder) as sites:
        sites.tokens("host")
    shutil.copytree(folder, backup)
    with local_sites(folder) as sites:
        create(sites).submit("add", amount=5).save(path)
        assert sites.client("host").load_ticket(path).result() == {}
    with local_sites(backup) as sites:
        anew = create(sites)
        with pytest.raises(Error, match="anew under the same id"):
            sites.client("host").load_ticket(path).result()
        as_first_release(path)
        with pytest.raises(Error, match="has lost the session"):
            sites.client("host").load_ticket(path).result()
        assert anew.run("report") == {"total": 0}
