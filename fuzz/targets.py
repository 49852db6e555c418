"""What is fuzzed. A target takes any bytes, and raises only if the product is at fault.

Random bytes never get past a hash or a length, so the first byte picks how the rest is used.
"""

import copy
import functools
import json
import random
import struct
import tempfile
import threading
from base64 import b64encode
from contextlib import suppress
from pathlib import Path
from unittest import mock

from msgspec.structs import replace
from rest_framework.exceptions import ValidationError

from computations.api import parsers, problems, serializers
from partialgc import Array, Bit, Record, Text, bristol
from protocol import bits, cloud, cost, evaluator, generator, primitives
from protocol.bundle import Bundle
from protocol.circuit import Circuit
from protocol.errors import Aborted, BadOutput, Error, Failed, InvalidBundle, Rejected
from protocol.header import Header
from protocol.manifest import Manifest, Variable
from tests.protocol import harness, programs

_EDIT = struct.Struct("<BBH4s")
_X, _OWN = 3, 2
_ODD = (None, True, -1, 0, 1.5, 1 << 24, 1 << 31, 1 << 64, "", "\0", "\ud800", "x" * 201, [], {})


def bundle(data):
    _pick(data, _whole_bundle, _manifest, _circuit, _reshaped_manifest)


def _whole_bundle(data):
    with suppress(InvalidBundle):
        Bundle.from_bytes(data).validate()


def _manifest(data):
    with suppress(InvalidBundle):
        manifest = Manifest.from_bytes(data)
        for stage in manifest.stages:
            cost.labels_held(manifest, stage, 128)


def _reshaped_manifest(data):
    _manifest(_reshaped(_manifests()[-1], data))


def _reshaped(text, edits):
    """Each two bytes of `edits` put an odd value, or a copy of another part, into this JSON."""
    document = json.loads(text)
    for target, source in zip(edits[:8:2], edits[1::2], strict=False):
        places = list(_places(document))
        values = [*_ODD, *(parent[key] for parent, key in places)]
        parent, key = places[target % len(places)]
        parent[key] = copy.deepcopy(values[source % len(values)])
    return json.dumps(document, separators=(",", ":")).encode()


def _places(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _places(node[key])


def _circuit(data):
    try:
        circuit = Circuit.from_bytes(data)
    except InvalidBundle:
        return
    width = circuit.inputs - programs.CALLER
    if 0 <= width <= 64:
        program = programs.program("run", circuit, x=width, y=len(circuit.outputs))
        garbled, x = programs.computation(1, [], program), sum(data) % (1 << width)
        assert garbled.run("run", x=x) == programs.Clear(garbled).run("run", x=x)


@functools.cache
def _manifests():
    """A plain one, and one with a nested type."""
    tally = programs.tally(1).manifest
    nested = Variable("nested", Array(Record(on=Bit(), name=Text(1)), 2), b"abc")
    return tally.to_bytes(), replace(tally, state=(*tally.state, nested)).to_bytes()


def _bundle_seeds():
    tally = programs.tally(1)
    whole = Bundle.of(tally.manifest, {each.digest: each for each in tally.circuits.values()})
    return [
        b"\0" + whole.to_bytes(),
        *(b"\1" + text for text in _manifests()),
        b"\3",
        *(b"\2" + each.to_bytes() for each in tally.circuits.values()),
    ]


class _Replay:
    """A stream that gives these bytes whatever it is told, and a ledger."""

    def __init__(self, data):
        self.unread, self.held = memoryview(data), None

    def read_into(self, buffer):
        if len(buffer) > len(self.unread):
            raise Failed("the link closed")
        buffer[:], self.unread = self.unread[: len(buffer)], self.unread[len(buffer) :]

    def hold(self, tentative):
        self.held = tentative

    def write(self, data): ...
    def enter(self, phase): ...
    def spend(self): ...


def _seeded(role=None):
    """With the same randomness, a role finds the other's recorded messages valid."""
    stream = functools.cache(random.Random)

    def draw(size):
        return stream(role or threading.current_thread().name).randbytes(size)

    return mock.patch.object(primitives, "random_bytes", draw)


@functools.cache
def _recorded(version):
    """An honest attempt: with the set-up at version 0, and with partial gates at version 1."""
    tally = programs.tally(3)
    with _seeded():
        if version:
            tally.run("put", x=0)
    with _seeded():
        return tally.session("add", x=_X, own=_OWN).attempt()


def _edited(messages, edits):
    """Up to four edits of eight bytes: each flips, cuts, lengthens or swaps a message."""
    messages = [bytearray(message) for message in messages]
    for which, action, place, value in _EDIT.iter_unpack(edits[: min(len(edits) // 8, 4) * 8]):
        message = messages[which % len(messages)]
        place = (place + (action >> 3 << 16)) % (len(message) + 1)
        match action % 8:
            case 0:
                del message[place:]
            case 1:
                message[place:place] = value
            case 2:
                message[:] = messages[place % len(messages)]
            case 3:
                span = message[place : place + 32]
                message[place : place + 32] = (value * 8)[: len(span)]
            case _:
                span = message[place : place + 4]
                message[place : place + 4] = bytes(a ^ b for a, b in zip(span, value, strict=False))
    return messages


def link(data):
    """Returns whether the role got to the end."""
    mode, rest = data[0] if data else 0, data[1:]
    session, role = _recorded(mode & 1), "cloud" if mode & 2 else "generator"
    other = session.generator if role == "cloud" else session.cloud
    frames = [harness.frame(kind, body) for kind, body in other.sent.items()]
    replay = _Replay(frames[0] + rest if mode & 4 else b"".join(_edited(frames, rest)))
    with _seeded(role), suppress(Rejected, Failed, Aborted, BadOutput):
        if role == "generator":
            generator.run(session.jobs[role], replay, replay, session.own)
        else:
            cloud.run(session.jobs[role], replay, replay)
            outputs = cloud.finish(replay.held.closing, session.decoding)
            assert session.open(outputs.evaluator) == _X + _OWN
    return replay.held is not None


def _link_seeds():
    flips = [_EDIT.pack(which, 7, 9, b"\1\0\0\0") for which in range(12)]
    return [bytes([mode]) + edit for mode in range(4) for edit in (b"", *flips)] + [b"\4", b"\6"]


def submission(data):
    _pick(data, _body, _halves, _output, _reshaped_body)


def _body(data):
    try:
        parsed = serializers.SubmissionSerializer(data=parsers.decode_json(data))
        parsed.is_valid(raise_exception=True)
    except (Error, ValidationError) as error:
        answer = problems.handle(error, None)
    else:
        Header(**parsed.validated_data["header"]).to_bytes()
        return
    assert answer.status_code == 400


def _reshaped_body(data):
    _body(_reshaped(_sound_body(), data))


def _sound_body():
    job = _recorded(1).jobs["cloud"]
    body = {"header": json.loads(job.header.to_bytes()), "half": b64encode(job.half).decode()}
    return json.dumps(body).encode()


def _halves(data):
    session = _recorded(1).computation.session("add", x=_X, own=_OWN)
    roles = list(session.jobs)
    halves = _edited([session.jobs[role].half for role in roles], data)
    for role, half in zip(roles, halves, strict=True):
        session.change(role, half=bytes(half))
    assert Aborted not in session.attempt().ends


def _output(data):
    session = _recorded(1)
    padded = cloud.finish(session.cloud.tentative.closing, session.decoding).evaluator
    (changed,) = _edited([padded], data)
    with suppress(BadOutput):
        output = evaluator.open_output(session.submission.secret, 4, 4, bytes(changed))
        assert bits.to_int(output) == _X + _OWN


def _submission_seeds():
    edit = _EDIT.pack(1, 7, 9, b"\1\0\0\0")
    return [b"\0" + _sound_body(), b"\1", b"\1" + edit, b"\2", b"\2" + edit, b"\3"]


def bristol_file(data):
    # The real limit would have the fuzzer spend its time on millions of inputs.
    with tempfile.NamedTemporaryFile() as file, mock.patch.object(bristol, "MAX_BITS", 1 << 12):
        Path(file.name).write_bytes(data)
        try:
            netlist = bristol.read(file.name)
        except InvalidBundle:
            return
    circuit = Circuit.from_bytes(netlist.circuit.to_bytes())
    assert len(circuit.evaluate(bits.zeros(sum(netlist.inputs)))) == sum(netlist.outputs)


def _bristol_seeds():
    fashion = (
        "6 11\n2 2 2\n1 3\n\n2 1 0 2 4 XOR\n4 2 0 1 2 3 5 6 MAND\n1 1 1 7 EQ\n"
        "1 1 5 8 INV\n1 1 6 9 EQW\n2 1 4 7 10 AND\n"
    )
    older = "2 4\n1 1 1\n\n2 1 0 1 2 AND\n1 1 2 3 INV\n"
    return [fashion.encode(), older.encode(), older.replace("\n", "\r\n").encode("utf-16")]


def _pick(data, *uses):
    if data:
        uses[data[0] % len(uses)](data[1:])


TARGETS = {
    "bundle": (bundle, _bundle_seeds),
    "link": (link, _link_seeds),
    "submission": (submission, _submission_seeds),
    "bristol": (bristol_file, _bristol_seeds),
}
