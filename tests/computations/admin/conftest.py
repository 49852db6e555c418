import pytest

from tests.support.operators import Admin


@pytest.fixture
def admin(world):
    """A superuser who is logged in at the cloud."""
    return Admin(world.cloud)
