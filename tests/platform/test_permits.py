"""Which requests get a permit to work."""

import threading
from concurrent.futures import ThreadPoolExecutor

from partialgc_site.serving.permits import FairSemaphore, Permits
from tests.mutations.marks import attack, without
from tests.support.services import eventually


def test_a_semaphore_lets_in_by_order_of_arrival():
    semaphore, entered = FairSemaphore(1), []

    def pass_through(number):
        semaphore.acquire()
        entered.append(number)
        semaphore.release()

    semaphore.acquire()
    with ThreadPoolExecutor(5) as pool:
        for number in range(5):
            pool.submit(pass_through, number)
            eventually(lambda number=number: len(semaphore._waiting) > number)
        semaphore.release()
        pass_through(5)
    assert entered == [*range(6)]


@attack(
    "Flooding one computation with requests",
    "its requests have only a few of a web process's permits",
    "they wait behind each other",
)
@without("lane-limit", put="True")
def test_a_crowd_in_one_lane_leaves_permits_for_the_others():
    permits, at_work, is_over = Permits(3, per_lane=2), [], threading.Event()

    def work(lane):
        with permits.for_lane(lane):
            at_work.append(lane)
            if lane == "busy":
                is_over.wait(60)

    with ThreadPoolExecutor(12) as pool:
        crowd = pool.map(work, ["busy"] * 10)
        eventually(lambda: len(at_work) >= 2)
        quiet = [pool.submit(work, lane) for lane in ("quiet", None)]
        eventually(lambda: all(each.done() for each in quiet) or at_work.count("busy") > 2)
        so_far = at_work.count("busy")
        is_over.set()
        list(crowd)
    assert (so_far, len(at_work)) == (2, 12)
