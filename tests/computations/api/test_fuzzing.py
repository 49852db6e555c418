"""The fuzz targets stay in step with the product, even where atheris is not installed."""

import pytest

from fuzz import targets


@pytest.mark.medium
@pytest.mark.parametrize("name", targets.TARGETS)
def test_a_targets_own_checks_hold_on_its_seeds(name):
    target, seeds = targets.TARGETS[name]
    assert seeds()
    for seed in b"", *seeds():
        target(seed)


@pytest.mark.parametrize("mode", range(4))
def test_the_link_target_takes_each_role_to_its_end_unless_a_message_is_cut(mode):
    assert targets.link(bytes([mode]))
    assert not targets.link(bytes([mode, 2, 0, 12, 0, 0, 0, 0, 0]))


@pytest.mark.parametrize("engine", [0, 8])
def test_the_link_target_reaches_the_proposed_time(engine):
    later_and_timed = 33 + engine
    for byte, is_near in (9, True), (10, False):
        assert targets.link(bytes([later_and_timed, 1, 7, byte, 0, 1, 0, 0, 0])) == is_near
