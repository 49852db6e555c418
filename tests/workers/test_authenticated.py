"""The authenticated engine at a site: aborts, the commit, rotation, and what operators see."""

import base64
import logging
from functools import partial

import pytest

from computations.models import CircuitSplit
from computations.rules import alarms
from computations.rules.upkeep import rotation
from partialgc_protocol.authenticated.engine import Authenticated
from partialgc_protocol.authenticated.stored import Keys
from partialgc_protocol.authenticated.transcript import Sender
from tests.mutations.marks import attack
from tests.support import cheats
from tests.support.engines import authenticated
from tests.support.operators import Admin
from tests.support.races import pending

pytestmark = authenticated


def wrong_decoding_bits(patch):
    cheats.alter_calls(patch, "commit", reply=cheats.with_fields(decoding=cheats.flipped))


CHEATS = {
    "triples": ("generator", partial(cheats.spoil_triples, role="cloud")),
    "tables": ("generator", cheats.spoil_masked_tables),
    "decoding": ("cloud", wrong_decoding_bits),
}


@attack("Reading secrets after an abort", "none reaches a log, answer or page", "aborted")
@pytest.mark.medium
@pytest.mark.parametrize(("catcher", "cheat"), CHEATS.values(), ids=CHEATS)
def test_an_abort_is_final_and_shows_no_offset_seed_or_expected_digest(
    world, ledger, monkeypatch, caplog, catcher, cheat
):
    caplog.set_level(logging.DEBUG)
    secrets, sent = [], Sender.sent
    monkeypatch.setattr(
        Sender,
        "sent",
        lambda it, digest, *what: secrets.append(it.digest(*what)) or sent(it, digest, *what),
    )
    cheat(monkeypatch)
    submission = ledger.submit("add", amount=1)
    world.settle()
    assert ledger.statuses == ("aborted", "aborted")
    assert submission.at(world.cloud)["output"] is None
    with getattr(world, catcher).bound():
        assert alarms.uncleared().exists()

    shown = caplog.text + repr(world.calls)
    for site in world.sites:
        with site.bound():
            keys = Keys.from_bytes(CircuitSplit.objects.get().unseal("keys"))
        secrets += [keys.delta, keys.own_seeds[:32], keys.peer_seeds[-32:]]
        shown += repr(submission.at(site))
        if cheat is wrong_decoding_bits:
            shown += "".join(page.html for page in Admin(site).every_page())
    assert "a check failed" in shown
    for secret in (each[:12] for each in secrets):
        forms = secret.hex(), base64.b64encode(secret).decode(), repr(secret)[2:-1]
        words = str(int.from_bytes(secret[:8], "little"))
        assert not any(form in shown for form in (*forms, words))


@attack("Retiring the sealing key while an attempt is held", "all is sealed anew", "succeeded")
def test_the_state_outlives_the_key_that_sealed_it(world, ledger):
    held, _ = pending(ledger, amount=1)
    for site in world.sites:
        with site.bound():
            assert rotation.rotate(retire=True) > 3
    world.settle()
    assert held.output() == {"total": 101}
    assert ledger.run("add", amount=1) == {"total": 102}


def test_operators_see_the_engine_and_its_own_phases(world, ledger, site, monkeypatch):
    monkeypatch.setattr("computations.monitoring.health._PROBES", {})
    admin = Admin(site)
    assert "40.0 bits, authenticated" in admin.open("computation", ledger.id).text
    page = admin.open("session", admin.pk("session"))
    assert len(page.find("rect")) == len(Authenticated.phases)
    metrics = ledger.operator.ask(site, "GET", "/metrics").content.decode()
    assert all(f'phase="{phase}"' in metrics for phase in Authenticated.phases)
