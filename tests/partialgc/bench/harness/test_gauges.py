import os
from pathlib import Path

import pytest

from partialgc import apps
from partialgc.bench.harness import machine, rates
from partialgc.bench.harness.floor import BUFFERS, open_floor
from partialgc.bench.results import WrongAnswer
from partialgc_protocol import kernel


def test_the_floor_carries_whole_and_broken_buffers_over_tls_1_3():
    with open_floor() as floor:
        assert floor.cipher.startswith("TLS_")
        for count in (1, BUFFERS[1], 3 * BUFFERS[1] + 5):
            floor.send(count, BUFFERS[1])  # It raises unless the receiver counted as many.


def test_the_kernels_rate_counts_only_if_its_labels_are_right(monkeypatch):
    bundle, evaluate = apps.matrix_mult(2).compile(), kernel.evaluate
    assert len(rates.kernel_ands_per_second(bundle, 16)) == 2

    def careless(gates, wires, *rest):
        verified = evaluate(gates, wires, *rest)
        wires[2:, 0, 1] += 1
        return verified

    monkeypatch.setattr(kernel, "evaluate", careless)
    with pytest.raises(WrongAnswer):
        rates.kernel_ands_per_second(bundle, 16)


@pytest.mark.skipif(not Path("/proc/self/clear_refs").exists(), reason="there is no /proc")
def test_a_peak_outlives_its_memory_until_it_is_reset():
    me = [os.getpid()]
    os.urandom(1) * 100_000_000
    peak = machine.peak_bytes(me)
    assert machine.reset_peaks(me)
    assert peak - machine.peak_bytes(me) > 90_000_000


def test_the_memory_of_a_process_that_proc_lacks_is_unknown():
    assert not machine.reset_peaks([0])
    assert machine.peak_bytes([os.getpid(), 0]) is None
