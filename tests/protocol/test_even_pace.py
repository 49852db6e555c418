"""Python's integers, lists and branches take a time that depends on their values.

So a secret may live only in bytes and in arrays of a fixed shape. These tests follow the code line
by line, and demand the same lines, integers and shapes for any secret.
"""

import sys

import numpy as np
import pytest

from partialgc_protocol.crypto import base_ot, bits
from partialgc_protocol.crypto.primitives import random_bits, random_bytes
from partialgc_protocol.cut_and_choose import shamir
from partialgc_protocol.cut_and_choose.phases import set_up
from partialgc_protocol.evaluator import mac
from partialgc_protocol.evaluator.parameters import Parameters
from tests.mutations.marks import attack


def trace_of(function, *arguments):
    steps = []

    def follow(frame, event, _):
        if frame.f_code.co_filename != function.__code__.co_filename:
            return None
        steps.append((frame.f_lineno, event, [outline(it) for it in frame.f_locals.values()]))
        return follow

    outer = sys.gettrace()
    sys.settrace(follow)
    try:
        function(*arguments)
    finally:
        sys.settrace(outer)
    assert steps
    return steps


def outline(value):
    if isinstance(value, np.ndarray):
        assert value.dtype != object
        return value.shape
    if isinstance(value, list):
        return [outline(it) for it in value]
    if isinstance(value, int):
        return value
    return len(value) if isinstance(value, bytes) else type(value)


@attack("Timing the cloud's set-up", "it takes the same steps for every split and all shares")
def test_recovering_a_secret_takes_the_same_steps_for_every_split_and_all_shares(monkeypatch):
    monkeypatch.setattr(shamir, "_reduced", np.copy)  # its result is the dealer's own
    splits = [set_up.draw_split(Parameters(20)) for _ in range(3)]
    shares = [bytes(320), random_bytes(320), b"\xff" * 320]
    shamir.recover(shares[0], splits[0])
    first, *others = (trace_of(shamir.recover, *pair) for pair in zip(shares, splits, strict=True))
    assert others == [first, first]


def test_drawing_a_split_takes_the_same_steps():
    assert trace_of(set_up.draw_split, Parameters(20)) == trace_of(
        set_up.draw_split, Parameters(20)
    )


@pytest.mark.parametrize("width", [1, 200])
def test_a_mac_takes_the_same_steps_for_every_key_and_output(width):
    plain = trace_of(mac.tag, bits.zeros(128), bits.zeros(width))
    assert trace_of(mac.tag, random_bits(128), bits.zeros(width) ^ 1) == plain


def test_an_ot_receiver_takes_the_same_steps_for_all_choices():
    def receive(choices):
        return trace_of(base_ot.Receiver.__init__, object.__new__(base_ot.Receiver), b"it", choices)

    assert receive(bits.zeros(3)) == receive(bits.zeros(3) ^ 1)
