import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

from partialgc import apps
from partialgc.bench import machine, rates, svg
from partialgc.bench.floor import BUFFERS, open_floor
from partialgc.bench.results import Target, WrongAnswer
from partialgc.bench.sections import ageing
from partialgc.bench.tables import figure
from partialgc_protocol import kernel


@pytest.mark.parametrize(
    ("measured", "bound", "met"),
    [
        (2, "at most", True),
        (2.01, "at most", False),
        (2, "at least", True),
        (1.99, "at least", False),
        (None, "at most", None),
    ],
)
def test_a_target_is_met_up_to_its_limit(measured, bound, met):
    assert Target("it", measured, bound, 2, "x").met is met


def test_ageing_is_told_apart_from_noise():
    noisy = [1 + k % 5 / 100 for k in range(17)]
    assert ageing(noisy, noisy[::-1], 1000).met
    slower = ageing(noisy, [time + 0.1 for time in noisy], 1000)
    assert slower.met is False
    assert slower.measured == pytest.approx(1.1, abs=0.01)


def test_figures_have_three_digits_and_no_exponent():
    values = None, 0, 0.000012345, 1.8, 99.99, 1234567
    assert [figure(it) for it in values] == ["", "0", "0.0000123", "1.8", "100", "1,234,567"]


def test_the_floor_carries_whole_and_broken_buffers_over_tls_1_3():
    with open_floor() as floor:
        assert floor.cipher.startswith("TLS_")
        for count in (1, BUFFERS[1], 3 * BUFFERS[1] + 5):
            floor.carry(count, BUFFERS[1])  # raises unless the receiver counted just as many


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


@pytest.mark.parametrize(
    "chart",
    [
        svg.lines("t", "x", {"<a&b>": [(4, 10)]}),
        svg.lines("t", "x", {"<a&b>": [(1, 0.02), (1000, 7)]}, log=False),
        svg.bars("t", {"<a&b>": {"one": 0, "two": 0}}),
    ],
)
def test_a_chart_is_well_formed_and_keeps_names_as_text(chart):
    assert "<a&b>" in ElementTree.fromstring(chart).itertext()
