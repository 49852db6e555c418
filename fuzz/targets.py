"""What is fuzzed. A target takes any bytes, and raises only if the product is at fault.

Random bytes never get past a hash or a length, so the first byte picks how the rest is used.
"""

import copy
import dataclasses
import functools
import itertools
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
from partialgc import Array, Bit, Record, Text
from partialgc.bristol import reader
from partialgc_protocol import errors, evaluator
from partialgc_protocol.circuits import row_keys
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.gates import Circuit
from partialgc_protocol.circuits.manifest import Manifest, Variable, width
from partialgc_protocol.crypto import bits, primitives
from partialgc_protocol.engine import Saved, engine_for
from partialgc_protocol.evaluator.header import Header
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE
from tests.protocol import harness, programs

_EDIT = struct.Struct("<BBH4s")
_X, _OWN = 3, 2
_SETTINGS = (3, AUTHENTICATED)
"""These choose each engine in turn: cut and choose with three circuits, and the other."""
_LATER, _CLOUD, _RAW, _AUTHENTICATED, _STORED, _TIMED = (1 << bit for bit in range(6))
"""The bits of the link target's first byte."""
_ODD = (None, True, -1, 0, 1.5, 1 << 24, 1 << 31, 1 << 64, "", "\0", "\ud800", "x" * 201, [], {})


def bundle(data):
    circuits = _on(_circuit, 1, AUTHENTICATED)
    _pick(data, _whole_bundle, _manifest, _mutated_manifest, *circuits, _mutated_tables)


def _whole_bundle(data):
    with suppress(errors.InvalidBundle):
        Bundle.from_bytes(data).validate()


def _manifest(data):
    with suppress(errors.InvalidBundle):
        manifest = Manifest.from_bytes(data)
        for engine in engine_for(CUT_AND_CHOOSE, 128), engine_for(AUTHENTICATED, 1):
            engine.labels_saved(manifest)
            for stage in manifest.stages:
                engine.labels_held(manifest, stage)
                engine.link_bytes(manifest, stage)
        for program in manifest.programs:
            _find_rows(manifest, program)


def _find_rows(manifest, program):
    """Whatever keys a sound manifest gives, a site can look up and the admin can show."""
    text = int.from_bytes(b"abcdefgh", "little")
    public = {k: bits.from_int(text, width(s.public_inputs)) for k, s in enumerate(program.stages)}
    try:
        keys = row_keys.keys_of(manifest, program, manifest.max_members, public)
    except errors.InvalidValue:
        return
    for row in program.rows:
        assert manifest.table(row.table).is_key(keys[row.name])


def _mutated_manifest(data):
    _manifest(_mutated(_manifests()[1], data))


def _mutated_tables(data):
    _manifest(_mutated(_manifests()[2], data))


def _mutated(text, edits):
    """Each two bytes of `edits` put an odd value, or a copy of another part, into this JSON."""
    document = json.loads(text)
    for target, source in zip(edits[:8:2], edits[1::2], strict=False):
        entries = list(_entries(document))
        values = [*_ODD, *(parent[key] for parent, key in entries)]
        parent, key = entries[target % len(entries)]
        parent[key] = copy.deepcopy(values[source % len(values)])
    return json.dumps(document, separators=(",", ":")).encode()


def _entries(node):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from _entries(node[key])


def _circuit(setting, data):
    try:
        circuit = Circuit.from_bytes(data)
    except errors.InvalidBundle:
        return
    size = circuit.inputs - programs.CALLER
    if 0 <= size <= 64:
        program = programs.program("run", circuit, x=size, y=len(circuit.outputs))
        garbled, x = programs.computation(setting, [], program), sum(data) % (1 << size)
        assert garbled.run("run", x=x) == programs.Clear(garbled).run("run", x=x)


@functools.cache
def _manifests():
    """Returns a plain manifest, one with a nested type, and one with every optional key."""
    tally = programs.tally(1).manifest
    nested = Variable("nested", Array(Record(on=Bit(), name=Text(1)), 2), b"abc")
    manifests = tally, replace(tally, state=(*tally.state, nested)), programs.with_tables()
    return [manifest.to_bytes() for manifest in manifests]


def _bundle_seeds():
    tally = programs.tally(1)
    whole = Bundle.of(tally.manifest, {each.digest: each for each in tally.circuits.values()})
    return [
        b"\0" + whole.to_bytes(),
        *(b"\1" + text for text in _manifests()),
        b"\2",
        *(bytes([5, index, value]) for index in range(0, 100, 3) for value in (2, 5, 8)),
        *(use + each.to_bytes() for use in (b"\3", b"\4") for each in tally.circuits.values()),
    ]


class _Replay:
    """Serves as a stream that reads `data` and ignores all writes, and as a ledger."""

    def __init__(self, data):
        self.unread, self.held = memoryview(data), None

    def read_into(self, buffer):
        if len(buffer) > len(self.unread):
            raise errors.Failed("the link closed")
        buffer[:], self.unread = self.unread[: len(buffer)], self.unread[len(buffer) :]

    def hold(self, tentative):
        self.held = tentative

    def write(self, data): ...
    def post(self, data): ...
    def drain(self): ...
    def enter(self, phase): ...
    def drop(self, session, error): ...
    def spend(self): ...
    def write_ahead(self, tentative): ...
    def expose(self): ...
    def end_exposure(self): ...


def _seeded(role=None):
    """With the same randomness, a role finds the other's recorded messages valid."""
    stream = functools.cache(random.Random)

    def draw(size):
        return stream(role or threading.current_thread().name).randbytes(size)

    return mock.patch.object(primitives, "random_bytes", draw)


@functools.cache
def _recorded(setting, version, is_timed=False):
    """An honest attempt: with the set-up at version 0, and with saved wires at version 1."""
    tally = programs.lottery(setting) if is_timed else programs.tally(setting)
    with _seeded():
        if version:
            tally.run("draw" if is_timed else "put", x=0)
    with _seeded():
        return tally.session("add", x=_X, own=_OWN).attempt()


def _edited(messages, edits):
    """Up to four edits of eight bytes: each flips, cuts, lengthens or swaps a message."""
    messages = [bytearray(message) for message in messages]
    for which, action, index, value in _EDIT.iter_unpack(edits[: min(len(edits) // 8, 4) * 8]):
        message = messages[which % len(messages)]
        index = (index + (action >> 3 << 16)) % (len(message) + 1)
        match action % 8:
            case 0:
                del message[index:]
            case 1:
                message[index:index] = value
            case 2:
                message[:] = messages[index % len(messages)]
            case 3:
                span = message[index : index + 32]
                message[index : index + 32] = (value * 8)[: len(span)]
            case _:
                span = message[index : index + 4]
                message[index : index + 4] = bytes(a ^ b for a, b in zip(span, value, strict=False))
    return messages


def link(data):
    """Returns whether the role got to the end."""
    mode, rest = data[0] if data else 0, data[1:]
    session = _recorded(_SETTINGS[bool(mode & _AUTHENTICATED)], mode & _LATER, mode & _TIMED)
    role, other = ("cloud", session.generator) if mode & _CLOUD else ("generator", session.cloud)
    state, job = session.states[role], session.jobs[role]
    frames = [harness.frame(*each) for each in other.sent.items()]
    if mode & _RAW:
        frames[1:] = [rest]
    elif mode & _STORED:
        state, job = _with_edited_records(state, job, rest)
    else:
        frames = _edited(frames, rest)
    ended = _replay(session, role, state, job, b"".join(frames))
    assert ended or rest or mode & _RAW, "the honest recording does not replay"
    return ended


def _with_edited_records(state, job, edits):
    """A site would notice this damage first, but a record of another release can get through."""
    stored = [state.keys, *(it.data for it in job.saved.values())]
    keys, *records = map(bytes, _edited(stored, edits))
    saved = {
        name: Saved(it.version, memoryview(record))
        for (name, it), record in zip(job.saved.items(), records, strict=True)
    }
    return dataclasses.replace(state, keys=keys), dataclasses.replace(job, saved=saved)


def _replay(session, role, state, job, received):
    engine, replay = session.engine, _Replay(received)
    with _seeded(role), suppress(errors.Rejected, errors.Failed, errors.Aborted, errors.BadOutput):
        engine.run(role, state, [job], replay, replay)
        if role == "cloud":
            outputs = engine.finish(replay.held.closing, session.decoding)
            assert session.open(outputs.evaluator) == _X + _OWN
    return replay.held is not None


def _link_seeds():
    """Flips a bit in each frame and record, but skips what follows the authenticated set-up."""
    seeds = []
    for engine, role in itertools.product((0, _AUTHENTICATED), (0, _CLOUD)):
        seeds.append(bytes([engine | role | _RAW]))
        later = (_LATER, 13), (_LATER | _STORED, 2), (_LATER | _TIMED, 3)
        for mode, flips in (0, 4 if engine else 12), *later:
            edits = [b"", *map(_flip, range(flips))]
            seeds += [bytes([engine | role | mode]) + edit for edit in edits]
    return seeds


def _flip(which):
    return _EDIT.pack(which, 7, 9, b"\1\0\0\0")


def submission(data):
    on_each_engine = (
        each for use in (_halves, _output, _decoding) for each in _on(use, *_SETTINGS)
    )
    _pick(data, _body, _mutated_body, *on_each_engine)


def _body(data):
    try:
        parsed = serializers.SubmissionSerializer(data=parsers.decode_json(data))
        parsed.is_valid(raise_exception=True)
    except (errors.Error, ValidationError) as error:
        answer = problems.handle(error, None)
    else:
        Header(**parsed.validated_data["header"]).to_bytes()
        return
    assert answer.status_code == 400


def _mutated_body(data):
    _body(_mutated(_sound_body(), data))


def _sound_body():
    job = _recorded(_SETTINGS[0], 1).jobs["cloud"]
    body = {"header": json.loads(job.header.to_bytes()), "half": b64encode(job.half).decode()}
    return json.dumps(body).encode()


def _halves(setting, data):
    session = _recorded(setting, 1).computation.session("add", x=_X, own=_OWN)
    roles = list(session.jobs)
    halves = _edited([session.jobs[role].half for role in roles], data)
    for role, half in zip(roles, halves, strict=True):
        session.change(role, half=bytes(half))
    assert errors.Aborted not in session.attempt().ends


def _output(setting, data):
    session = _recorded(setting, 1)
    padded = session.engine.finish(session.cloud.tentative.closing, session.decoding).evaluator
    (changed,) = _edited([padded], data)
    with suppress(errors.BadOutput):
        output = evaluator.open_output(session.submission.secret, 4, 4, bytes(changed))
        assert bits.to_int(output) == _X + _OWN


def _decoding(setting, data):
    session = _recorded(setting, 1)
    (changed,) = _edited([session.decoding], data)
    with suppress(errors.Rejected, errors.Aborted, errors.BadOutput):
        outputs = session.engine.finish(session.cloud.tentative.closing, bytes(changed))
        assert session.open(outputs.evaluator) == _X + _OWN


def _submission_seeds():
    edited = [bytes([use]) + edit for use in range(2, 8) for edit in (b"", _flip(1))]
    return [b"\0" + _sound_body(), b"\1", *edited]


def bristol_file(data):
    # The real limit would have the fuzzer spend its time on millions of inputs.
    with tempfile.NamedTemporaryFile() as file, mock.patch.object(reader, "MAX_BITS", 1 << 12):
        Path(file.name).write_bytes(data)
        try:
            netlist = reader.read(file.name)
        except errors.InvalidBundle:
            return
    circuit = Circuit.from_bytes(netlist.circuit.to_bytes())
    assert len(circuit.evaluate(bits.zeros(sum(netlist.inputs)))) == sum(netlist.outputs)


def _bristol_seeds():
    fashion = (
        "6 11\n2 2 2\n1 3\n\n2 1 0 2 4 XOR\n4 2 0 1 2 3 5 6 MAND\n1 1 1 7 EQ\n"
        "1 1 5 8 INV\n1 1 6 9 EQW\n2 1 4 7 10 AND\n"
    )
    older = "2 4\n1 1 1\n\n2 1 0 1 2 AND\n1 1 2 3 INV\n"
    dialect = (
        "# one input\n6 9 // gates, wires\n3 2\n3 1 0 1 2 3 OR\n2 1 0 3 4 NAND # a comment\n"
        "2 1 1 4 5 XNOR\n2 1 5 2 6 NIM\n1 1 6 7 COPY\n4 1 0 4 5 7 8 xor\n"
    )
    texts = [text.encode() for text in (fashion, older, dialect)]
    return [*texts, older.replace("\n", "\r\n").encode("utf-16")]


def _on(use, *settings):
    return [functools.partial(use, setting) for setting in settings]


def _pick(data, *uses):
    if data:
        uses[data[0] % len(uses)](data[1:])


TARGETS = {
    "bundle": (bundle, _bundle_seeds),
    "link": (link, _link_seeds),
    "submission": (submission, _submission_seeds),
    "bristol": (bristol_file, _bristol_seeds),
}
