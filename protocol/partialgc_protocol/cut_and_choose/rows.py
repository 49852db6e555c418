"""Converts between rows of labels and bytes."""

import hashlib

import numpy as np

from partialgc_protocol import kernel
from partialgc_protocol.crypto.bits import Bits
from partialgc_protocol.crypto.primitives import BLOCK
from partialgc_protocol.kernel import Row, Rows


def row_of(data: bytes) -> Row:
    """Each 16 bytes become one lane's label."""
    return np.frombuffer(data, np.uint64).reshape(-1, 2)


def crypt(data: bytes, keys: Row) -> Row:
    """Encrypt or decrypt 16 bytes for each lane, under that lane's key."""
    blocks = row_of(data)[None].copy()
    kernel.xor_lane_streams(blocks, keys, 0)
    return blocks.reshape(-1, 2)


def digests(folded: Rows) -> bytes:
    """Joins SHA-256 of each lane's labels."""
    by_lane = np.ascontiguousarray(folded.view(f"V{BLOCK}")[..., 0].T).view(np.uint8)
    return b"".join([hashlib.sha256(lane).digest() for lane in by_lane])  # check: each-lane-digest


def digests_for(values: Bits, folded: Rows, offsets: Row) -> bytes:
    """Hashes the labels that stand for `values`, overwriting the 0-labels in `folded`."""
    kernel.xor_selected(folded, values, offsets)
    return digests(folded)
