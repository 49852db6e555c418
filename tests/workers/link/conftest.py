import pytest


@pytest.fixture(autouse=True)
def _own_set_ups(monkeypatch):
    """These tests look at the link that a set-up leaves open, which no snapshot holds."""
    monkeypatch.setattr("tests.support.snapshots._is_untouched", lambda site: False)
