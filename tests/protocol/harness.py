"""The three roles in one process: a thread for each server, and a link to tamper with."""

import dataclasses
import queue
import threading
import uuid
from dataclasses import dataclass, field
from functools import partialmethod
from types import SimpleNamespace

from partialgc_protocol import evaluator
from partialgc_protocol.authenticated import messages
from partialgc_protocol.crypto import bits
from partialgc_protocol.cut_and_choose.layout import Layout
from partialgc_protocol.cut_and_choose.messages import Kind
from partialgc_protocol.cut_and_choose.stored import CloudKeys
from partialgc_protocol.engine import ComputationState, Job, Saved, engine_for
from partialgc_protocol.errors import Error, Failed
from partialgc_protocol.evaluator.header import VERSION, Definition, Header
from partialgc_protocol.evaluator.parameters import AUTHENTICATED, CUT_AND_CHOOSE
from partialgc_protocol.framing import FRAME

PATIENCE = 60
ROLES = "generator", "cloud"
KINDS = {CUT_AND_CHOOSE: Kind, AUTHENTICATED: messages.Kind}


class Pipe:
    """One end of the link, and its server's ledger. `log` has all that the server did, in order.

    `frames` has each message's kind and body, and `sent` the last body of each kind.

    `hooks` maps a kind of message that this end sends to a function of its body, a bytearray. The
    function changes the body in place, or returns the bytes to send in place of the whole frame.
    """

    def __init__(self, inbox, outbox, hooks, kinds=Kind):
        self.kinds = kinds
        self.inbox, self.outbox, self.hooks = inbox, outbox, hooks
        self.unsent, self.unread = bytearray(), memoryview(b"")
        self.sent, self.frames, self.log = {}, [], []
        self.bytes_written = self.bytes_read = self.passed = 0
        self.tentative = self.error = None
        self.tentatives, self.dropped = (), {}

    def write(self, data):
        self.bytes_written += len(data)
        self.log.append(("write", len(data)))
        self.unsent += data
        while len(self.unsent) >= FRAME.size:
            kind, length = FRAME.unpack_from(self.unsent)
            if len(self.unsent) < FRAME.size + length:
                if kind not in self.hooks:  # a long step's pieces cross as they are made
                    self.outbox.put(bytes(self.unsent[self.passed :]))
                    self.passed = len(self.unsent)
                break
            body = self.unsent[FRAME.size : FRAME.size + length]
            del self.unsent[: FRAME.size + length]
            self.sent[self.kinds(kind)] = bytes(body)
            self.frames.append((self.kinds(kind), bytes(body)))
            self.log.append(self.kinds(kind))
            replaced = self.hooks[kind](body) if kind in self.hooks else None
            self.outbox.put(frame(kind, body)[self.passed :] if replaced is None else replaced)
            self.passed = 0

    post = write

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

    def drop(self, session, error):
        self.log.append("drop")
        self.dropped[session] = error

    drain = partialmethod(enter, "drain")
    spend = partialmethod(enter, "spend")
    expose = partialmethod(enter, "expose")
    end_exposure = partialmethod(enter, "end_exposure")

    def write_ahead(self, *tentatives):
        self.log.append("write_ahead")

    def hold(self, *tentatives):
        self.log.append("hold")
        self.tentative, self.tentatives = tentatives[-1], tentatives

    def play(self, session, role):
        try:
            session.engine.run(role, *session.arguments(role), self, self)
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
    """`circuits` maps each program's name to its circuit. `setting` is S, or AUTHENTICATED."""

    def __init__(self, manifest, circuits, setting):
        self.manifest, self.circuits = manifest, circuits
        name, self.lanes = (setting, 1) if setting == AUTHENTICATED else (CUT_AND_CHOOSE, setting)
        self.definition = Definition(manifest.digest, self.lanes, "owner", name)
        self.engine, self.kinds = engine_for(name, self.lanes), KINDS[name]
        self.id = uuid.UUID(int=self.lanes)
        self.generator, self.cloud = Store(), Store()
        self.sessions = 0

    @property
    def checked(self):
        return [lane for lane, it in enumerate(CloudKeys.from_bytes(self.cloud.keys).split) if it]

    @property
    def evaluated(self):
        return sorted(set(range(self.lanes)) - set(self.checked))

    def with_keys_of(self, other):
        """Takes another computation's keys, which spares this one a set-up."""
        self.generator, self.cloud = Store(1, other.generator.keys), Store(1, other.cloud.keys)
        return self

    def session(self, program, x=0, own=0, public=0, member=1):
        self.sessions += 1
        return Session(self, program, x, own, public, member)

    def run(self, program, **inputs):
        """An honest session's outputs: the evaluator's and the generator's."""
        return self.session(program, **inputs).attempt().commit()


class Session:
    """Values are integers. Tests may change either job before `attempt`."""

    def __init__(self, computation, program, x, own, public, member):
        self.computation, self.engine = computation, computation.engine
        manifest, lanes = computation.manifest, computation.lanes
        self.stage = manifest.program(program).stages[0]
        self.layout = layout = Layout(manifest, self.stage, lanes)
        self.submission = evaluator.submit(bits.from_int(x, layout.x_width), layout.y_width)
        session = uuid.UUID(int=computation.sessions)
        header = Header(
            version=VERSION,
            computation=computation.id,
            definition=computation.definition.digest,
            program=program,
            stage=0,
            run=session,
            public=bits.pack(bits.from_int(public, layout.public_width)),
            session=session,
            evaluator="guest",
            member=member,
        )
        self.states, self.jobs = {}, {}
        for role in ROLES:
            store, half = getattr(computation, role), getattr(self.submission, f"{role}_half")
            saved = {name: store.saved[name] for name in self.stage.loads if name in store.saved}
            self.states[role] = ComputationState(
                computation.id, manifest, store.version, store.keys
            )
            self.jobs[role] = Job(header, self.stage, computation.circuits[program], half, saved)
        self.change("generator", own_input=bits.from_int(own, layout.own_width))

    def change(self, role, **fields):
        """Each field is one of the role's `Job`, or of its `ComputationState`."""
        for name, value in fields.items():
            owners = self.jobs if hasattr(self.jobs[role], name) else self.states
            owners[role] = dataclasses.replace(owners[role], **{name: value})
        return self

    def change_wires(self, role, name, data, version=None):
        """By default the variable stays at the version that the other server expects."""
        saved = self.jobs[role].saved
        return self.change(role, saved=saved | {name: Saved(version or saved[name].version, data)})

    def arguments(self, role):
        return self.states[role], [self.jobs[role]]

    def attempt(self, generator_sends=None, cloud_sends=None):
        down, up = queue.SimpleQueue(), queue.SimpleQueue()
        self.generator = Pipe(up, down, generator_sends or {}, self.computation.kinds)
        self.cloud = Pipe(down, up, cloud_sends or {}, self.computation.kinds)
        threads = [threading.Thread(None, getattr(self, it).play, it, (self, it)) for it in ROLES]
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
        return self.engine.decoding_bits(self.generator.tentative.closing)

    def finish(self, decoding=None):
        """Commit at both servers, and return the padded outputs."""
        assert self.ends == (None, None), (self.generator.error, self.cloud.error)
        decoding = self.decoding if decoding is None else decoding
        outputs = self.engine.finish(self.cloud.tentative.closing, decoding)
        it = self.computation
        it.generator = it.generator.after(self.generator.tentative)
        it.cloud = it.cloud.after(self.cloud.tentative)
        return outputs

    def open(self, padded):
        widths = self.layout.x_width, self.layout.y_width
        return bits.to_int(evaluator.open_output(self.submission.secret, *widths, padded))

    def open_own(self, padded):
        return bits.to_int(self.engine.open_output(self.generator.tentative.closing, padded))

    def commit(self, decoding=None):
        outputs = self.finish(decoding)
        return self.open(outputs.evaluator), self.open_own(outputs.generator)


class Group(Session):
    """Sessions in one attempt. `lists` has the indices of the sessions that each server lists."""

    def __init__(self, *sessions):
        self.sessions, self.stage = sessions, sessions[0].stage
        self.computation, self.engine = sessions[0].computation, sessions[0].engine
        self.lists = {role: range(len(sessions)) for role in ROLES}

    def arguments(self, role):
        listed = [self.sessions[index] for index in self.lists[role]]
        return listed[0].states[role], [it.jobs[role] for it in listed]

    def commit(self):
        """Both outputs of each session, or None for one that was dropped."""
        assert self.ends == (None, None), (self.generator.error, self.cloud.error)
        accepted = [
            session
            for session in (self.sessions[index] for index in self.lists["cloud"])
            if session.jobs["cloud"].header.session not in self.cloud.dropped
        ]
        held = zip(accepted, self.generator.tentatives, self.cloud.tentatives, strict=True)
        for session, *tentatives in held:
            ends = (SimpleNamespace(error=None, tentative=it) for it in tentatives)
            session.generator, session.cloud = ends
        return [session.commit() if session in accepted else None for session in self.sessions]
