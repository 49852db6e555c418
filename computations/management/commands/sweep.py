import threading

from django.utils.module_loading import import_string

from computations.management.base import check_ready
from computations.management.service import ServiceCommand
from computations.monitoring import heartbeats
from partialgc_protocol.errors import Failed


class Command(ServiceCommand):
    help = "Keep enqueueing lost work again, expiring what is stale and deleting orphaned blobs."

    def handle(self, **_: object) -> None:
        check_ready()
        # In a thread, a slow round delays no heartbeat or stop. It is safe to cut off anywhere.
        rounds = threading.Thread(target=import_string("workers.sweep.run_forever"), daemon=True)
        heartbeats.note_round()
        rounds.start()
        while rounds.is_alive():
            heartbeats.beat_for_sweep()
            rounds.join(heartbeats.BEAT_SECONDS)
        raise Failed("the sweep has crashed")
