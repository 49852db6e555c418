"""Both ends of a real TLS link send at once, far more than its buffers hold."""

import os
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from computations.site import keys
from tests.mutations.marks import attack
from workers.link.stream import Link, LinkDown

SIZE = 1 << 21


@pytest.fixture
def ends(world):
    server, client = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    server.load_cert_chain(world.cloud.folder / "keys" / keys.LINK_IDENTITY)
    client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
    left, right = socket.socketpair()
    for end in left, right:
        end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    with ThreadPoolExecutor(1) as pool:
        accepted = pool.submit(server.wrap_socket, left, True)
        with client.wrap_socket(right) as dialled, accepted.result() as listened:
            yield listened, dialled


def swap(link, data):
    link.post(memoryview(data[:1000]))
    link.post(memoryview(b""))
    link.post(memoryview(data[1000:]))
    link.read_into(memoryview(received := bytearray(SIZE)))
    link.drain()
    return received, link.sent, link.received


@attack("Both servers overfill the link's buffers", "each reads while it writes", "goes on")
def test_neither_waits_for_the_other_to_read(ends):
    messages = [os.urandom(SIZE), os.urandom(SIZE)]
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(swap, [Link(end, 60) for end in ends], messages))
    assert found == [(message, SIZE, SIZE) for message in reversed(messages)]


@attack("A peer that neither reads nor writes", "the link's time-out", "failed")
@pytest.mark.parametrize(("hangs_up", "cause"), [(False, "fell silent"), (True, "broke")])
def test_a_peer_that_neither_reads_nor_writes_fails_the_link(world, ends, hangs_up, cause):
    if hangs_up:
        ends[1].close()
    with world.cloud.bound(), pytest.raises(LinkDown, match=cause):
        swap(Link(ends[0], 0.05), bytes(SIZE))
