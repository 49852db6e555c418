"""The three roles in one process: a thread for each server, and a link to tamper with."""

import dataclasses
import queue
import threading
import uuid
from dataclasses import dataclass, field

from protocol import bits, cloud, evaluator, generator
from protocol.attempt import Job, Saved
from protocol.errors import Error, Failed
from protocol.framing import FRAME, Kind
from protocol.header import VERSION, Definition, Header
from protocol.layout import Layout
from protocol.stored import CloudKeys

PATIENCE = 60


class Pipe:
    """One end of the link, and its server's ledger. `log` has all that the server did, in order.

    `hooks` maps a kind of message that this end sends to a function of its body, a bytearray. The
    function changes the body in place, or returns the bytes to send in place of the whole frame.
    """

    def __init__(self, inbox, outbox, hooks):
        self.inbox, self.outbox, self.hooks = inbox, outbox, hooks
        self.unsent, self.unread = bytearray(), memoryview(b"")
        self.sent, self.log = {}, []
        self.bytes_written = self.bytes_read = 0
        self.tentative = self.error = None

    def write(self, data):
        self.bytes_written += len(data)
        self.log.append(("write", len(data)))
        self.unsent += data
        while len(self.unsent) >= FRAME.size:
            kind, length = FRAME.unpack_from(self.unsent)
            if len(self.unsent) < FRAME.size + length:
                break
            body = self.unsent[FRAME.size : FRAME.size + length]
            del self.unsent[: FRAME.size + length]
            self.sent[Kind(kind)] = bytes(body)
            self.log.append(Kind(kind))
            replaced = self.hooks[kind](body) if kind in self.hooks else None
            self.outbox.put(frame(kind, body) if replaced is None else replaced)

    def read_into(self, buffer):
        self.log.append(("read", len(buffer)))
        while len(buffer):
            if not len(self.unread):
                data = self.inbox.get(timeout=PATIENCE)
                if data is None:
                    raise Failed("the link closed")
                self.unread = memoryview(data)
            size = min(len(buffer), len(self.unread))
            buffer[:size] = self.unread[:size]
            buffer, self.unread = buffer[size:], self.unread[size:]
            self.bytes_read += size

    def enter(self, phase):
        self.log.append(phase)

    def spend(self):
        self.log.append("spend")

    def hold(self, tentative):
        self.log.append("hold")
        self.tentative = tentative

    def play(self, role, job, *arguments):
        try:
            role.run(job, self, self, *arguments)
        except BaseException as error:
            self.error = error
        finally:
            self.outbox.put(None)


def frame(kind, body):
    return FRAME.pack(kind, len(body)) + bytes(body)


@dataclass
class Store:
    """What one server has committed."""

    version: int = 0
    keys: bytes = b""
    proof: bytes = b""
    saved: dict = field(default_factory=dict)

    def after(self, tentative):
        version = self.version + 1
        saved = self.saved | {name: Saved(version, data) for name, data in tentative.labels.items()}
        return Store(version, tentative.keys, self.proof or tentative.proof, saved)


class Computation:
    """`circuits` maps each program's name to its circuit."""

    def __init__(self, manifest, circuits, lanes):
        self.manifest, self.circuits, self.lanes = manifest, circuits, lanes
        self.id = uuid.UUID(int=lanes)
        self.generator, self.cloud = Store(), Store()
        self.sessions = 0

    @property
    def checked(self):
        return [lane for lane, it in enumerate(CloudKeys.from_bytes(self.cloud.keys).split) if it]

    @property
    def evaluated(self):
        return sorted(set(range(self.lanes)) - set(self.checked))

    def session(self, program, x=0, own=0, public=0, member=1):
        self.sessions += 1
        return Session(self, program, x, own, public, member)

    def run(self, program, **inputs):
        """An honest session's outputs: the evaluator's and the generator's."""
        return self.session(program, **inputs).attempt().commit()


class Session:
    """Values are integers. Tests may change either job before `attempt`."""

    def __init__(self, computation, program, x, own, public, member):
        self.computation = computation
        manifest, lanes = computation.manifest, computation.lanes
        self.stage = manifest.program(program).stages[0]
        self.layout = layout = Layout(manifest, self.stage, lanes)
        self.own = bits.from_int(own, layout.own_width)
        self.submission = evaluator.submit(bits.from_int(x, layout.x_width), layout.y_width)
        session = uuid.UUID(int=computation.sessions)
        header = Header(
            version=VERSION,
            computation=computation.id,
            definition=Definition(manifest.digest, lanes, "owner").digest,
            program=program,
            stage=0,
            run=session,
            public=bits.pack(bits.from_int(public, layout.public_width)),
            session=session,
            evaluator="guest",
            member=member,
        )
        self.jobs = {
            "generator": self._job(header, computation.generator, self.submission.generator_half),
            "cloud": self._job(header, computation.cloud, self.submission.cloud_half),
        }

    def _job(self, header, store, half):
        it = self.computation
        saved = {name: store.saved[name] for name in self.stage.loads if name in store.saved}
        circuit = it.circuits[header.program]
        return Job(header, it.manifest, circuit, it.lanes, store.version, half, store.keys, saved)

    def change(self, role, **fields):
        self.jobs[role] = dataclasses.replace(self.jobs[role], **fields)
        return self

    def attempt(self, generator_sends=None, cloud_sends=None):
        down, up = queue.SimpleQueue(), queue.SimpleQueue()
        self.generator = Pipe(up, down, generator_sends or {})
        self.cloud = Pipe(down, up, cloud_sends or {})
        threads = [
            threading.Thread(None, self.cloud.play, "cloud", (cloud, self.jobs["cloud"])),
            threading.Thread(
                None,
                self.generator.play,
                "generator",
                (generator, self.jobs["generator"], self.own),
            ),
        ]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        for end in self.generator, self.cloud:
            if end.error and not isinstance(end.error, Error):
                raise end.error
        return self

    @property
    def ends(self):
        """The classes of the generator's error and the cloud's; None for one that finished."""
        return tuple(end.error and type(end.error) for end in (self.generator, self.cloud))

    @property
    def decoding(self):
        return generator.decoding_bits(self.generator.tentative.closing)

    def finish(self, decoding=None):
        """Commit at both servers, and return the padded outputs."""
        assert self.ends == (None, None), (self.generator.error, self.cloud.error)
        decoding = self.decoding if decoding is None else decoding
        outputs = cloud.finish(self.cloud.tentative.closing, decoding)
        it = self.computation
        it.generator = it.generator.after(self.generator.tentative)
        it.cloud = it.cloud.after(self.cloud.tentative)
        return outputs

    def open(self, padded):
        widths = self.layout.x_width, self.layout.y_width
        return bits.to_int(evaluator.open_output(self.submission.secret, *widths, padded))

    def open_own(self, padded):
        return bits.to_int(generator.open_output(self.generator.tentative.closing, padded))

    def commit(self, decoding=None):
        outputs = self.finish(decoding)
        return self.open(outputs.evaluator), self.open_own(outputs.generator)
