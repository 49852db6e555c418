"""A new sealing key, while sessions are under way."""

import pytest

from computations.rules.upkeep import rotation
from computations.site import keys
from partialgc_protocol.errors import Error
from tests.support.cheats import never_committing


@pytest.mark.parametrize("retire", [False, True])
def test_everything_opens_after_the_sealing_key_is_rotated(world, ledger, site, retire):
    ledger.give(bonus=5)
    done = ledger.submit("add_bonus")
    world.settle()
    held, waiting = ledger.submit("add", amount=1), ledger.submit("add_bonus")
    with never_committing(world):
        world.drain()
    (old,) = keys.read_key_ring(site.folder / "keys").keys
    with site.bound():
        assert rotation.rotate(retire=retire) > 5
    ring = keys.read_key_ring(site.folder / "keys").keys
    assert (old in ring, len(ring)) == (not retire, 2 - retire)
    world.settle()
    assert [s.output()["total"] for s in (done, held, waiting)] == [105, 106, 111]
    assert ledger.generator_outputs() == [{"total": 105}, {"total": 111}]


def test_a_second_rotation_is_refused_while_one_runs(ledger, site, monkeypatch):
    monkeypatch.setattr(rotation, "_reseal", lambda id_: rotation.rotate(retire=True))
    with site.bound(), pytest.raises(Error, match="another rotation"):
        rotation.rotate()
    assert ledger.run("add", amount=1) == {"total": 101}
