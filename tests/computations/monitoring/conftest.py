import pytest

from computations.monitoring import heartbeats
from computations.site.broker import Broker
from tests.support.services import Services


@pytest.fixture
def redis_server(world, monkeypatch):
    """A real Redis at the cloud, which a worker and the sweep have just told that they live."""
    monkeypatch.setattr(heartbeats, "LAPSE_SECONDS", 300)
    with Services() as services:
        world.cloud.conf.broker.redis = Broker(services.broker()).redis
        world.cloud.conf.broker.count = lambda name, seconds: 0
        with world.cloud.bound():
            heartbeats.beat_for_worker()
            heartbeats.note_round()
            heartbeats.beat_for_sweep()
        yield services
