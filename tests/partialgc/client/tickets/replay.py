"""Replays `scenarios.txt` through the public client, on a driver with no sockets and no clock."""

import json
import pickle
import re
from base64 import b64decode
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

import msgspec

import partialgc
from partialgc.client.calls import NoReply, Reply
from partialgc.client.http.blocking import BlockingDriver
from partialgc_protocol.circuits.manifest import width
from partialgc_protocol.crypto import bits
from partialgc_protocol.evaluator import halves, mac, submission
from partialgc_protocol.evaluator.header import VERSION, Definition
from tests.partialgc.client.support import tally

ID, THEN = str(uuid4()), "2020-01-01T00:00:00Z"
OLD = tally.compile().manifest
NEW = msgspec.structs.replace(OLD, name="upgraded")
INPUTS = {"add": {"amount": 1}, "staged": {"a": 1, "b": 2, "c": 3}}
CODES = {400: "invalid", 401: "unauthenticated", 404: "not-found", 410: "pruned", 429: "too-many"}
FAULTS = {"down": "unconnected", "silent": "late", "dropped": "dropped"}
VERDICTS = {None: "", True: "true", False: "false"}
STATES = {
    "new": {"version": 0},
    "closed": {"status": "closed"},
    "anew": {"created_at": "2021-01-01T00:00:00Z"},
    "upgraded": {"application": NEW.digest, "past_applications": [OLD.digest]},
}


def read_scenarios():
    """Gives each title's variants, each of which is a list of calls."""
    text = re.sub(r"(?m)^#.*\n", "", Path(__file__).with_name("scenarios.txt").read_text())
    macros, *blocks = re.split(r"\n\n+", text.replace("\n    ", " ").strip())
    macros = dict(line.split(" = ") for line in macros.splitlines())
    scenarios = {}
    for block in blocks:
        title, body = re.sub(r"\w+", lambda it: macros.get(it[0], it[0]), block).split("\n  ", 1)
        parts = [part.split("|") for part in re.split(r"[{}]", body)]
        variants = ("".join(it[k % len(it)] for it in parts) for k in range(max(map(len, parts))))
        scenarios[title] = [variant.split("\n  ") for variant in variants]
    return scenarios


class Replay(BlockingDriver):
    """Plays both sites and the user, and asserts that the client's requests are the scenario's."""

    def __init__(self, path):
        super().__init__()
        self.path, self.now, self.ids, self.halves = path, 0, {}, {}
        on_this_driver = type("Client", (partialgc.Client,), {"_driver": self})
        self.client = on_this_driver("https://generator", "pgc_1", "https://cloud", "pgc_2")
        self.play("open: G READ active, C READ active")

    def play(self, line):
        line, _, verdict = line.partition(" -> ")
        call, _, exchanges = line.partition(": ")
        self.label, self.script = "0.0", exchanges.split(", ") if exchanges else []
        try:
            result = self.call(*call.split())
            found = "outputs" if isinstance(result, dict) else VERDICTS[result]
        except (partialgc.Error, partialgc.Interrupted) as error:
            found = self.describe(call, error, *verdict.split('"')[1:2])
        assert (found, self.script) == (verdict.split(' "')[0], []), line

    def describe(self, call, error, parts=""):
        assert re.search(re.escape(parts).replace(r"\.\.\.", ".*"), str(error)), error
        name = next(it.__name__ for it in type(error).mro() if hasattr(partialgc, it.__name__))
        if not hasattr(error, "ticket"):
            return name
        assert call not in ("result", "cancel") or error.ticket is self.ticket
        self.ticket = error.ticket
        assert isinstance(error, Exception) == (name != "Interrupted")
        if name != "Interrupted":
            assert pickle.loads(pickle.dumps(error)).counted is error.counted
        return name + {True: " yes", False: " no", None: " unknown"}[error.counted]

    def call(self, *words):
        match words:
            case ["open"]:
                self.computation = self.client.open(ID)
            case [("run" | "submit") as how, program, *saved]:
                self.ids, self.halves, self.program = {}, {}, program
                result = getattr(self.computation, how)(program, **INPUTS[program])
                if how == "run":
                    return result
                self.ticket = result
                return self.call("save") if saved else None
            case ["save"]:
                self.ticket.save(self.path)
            case ["load", *old]:
                if old:
                    as_first_release(self.path)
                self.ticket = self.client.load_ticket(self.path)
            case ["begin", program]:
                self.steps, self.program = self.computation.begin(program), program
            case ["next", *other]:
                name = list(INPUTS[self.program])[self.steps.stage]
                return self.steps.next(**{name: len(other)})
            case ["cancel", "steps"]:
                self.steps.cancel()
            case [method]:
                return getattr(self.ticket, method)()
        return None

    def connect(self, url, ca_file):
        return url.host

    def sleep(self, seconds):
        self.now += seconds

    def exchange(self, request):
        role, target = request.connection, request.target.decode().removeprefix("/api/v1/")
        if target == "site":
            peer = "cloud" if role == "generator" else "generator"
            site = {"role": role, "fingerprint": role, "peer": peer, "protocol": VERSION}
            return reply(site | {"version": "", "kernel": "", "user": "host", "operator": False})
        if target.startswith("applications/"):
            return Reply(200, [], (OLD if OLD.digest in target else NEW).to_bytes())
        answer = self.next_answer(role, kind_of(request.method, target))
        if session := re.search(r"/sessions/([^?]+)", target):
            self.check_session(role, session[1], None if "block" in target else request.content)
        if answer in FAULTS or answer == "ctrl-c":
            raise NoReply(FAULTS[answer]) if answer in FAULTS else KeyboardInterrupt
        if answer.isdigit():
            code = CODES.get(int(answer), "")
            return reply({"type": f"urn:partialgc:{code}", "detail": code}, int(answer))
        if session:
            return reply(self.session_record(role, session[1], answer))
        if "/sessions" in target:
            return reply({"results": [] if answer == "none" else [record(ID, answer)]})
        return reply(computation_record(role, answer))

    def next_answer(self, role, kind):
        assert self.script, f"{kind} to the {role} is one request too many"
        words = self.script.pop(0).split()
        if words[0] == "meanwhile":
            with suppress(partialgc.Error):
                self.call(*words[1:])
            return self.next_answer(role, kind)
        if words[0].startswith("@"):
            self.label = words.pop(0)[1:]
        assert [role[0].upper(), kind] == words[:2], f"before {self.script}"
        self.now += 1000 * (words[3:] == ["late"])
        return words[2]

    def check_session(self, role, id, body):
        """Each try has an id and halves of its own, and is at its label's stage."""
        assert self.ids.setdefault(self.label, id) == id
        assert len(set(self.ids.values())) == len(self.ids)
        if body:
            header, half = json.loads(body).values()
            assert self.label.startswith(f"{header['stage']}.")
            assert self.halves.setdefault((role, id), b64decode(half)) == b64decode(half)
            assert len({it[:16] for it in self.halves.values()}) == len(self.halves)

    def session_record(self, role, id, answer):
        if answer == "outdated":
            return record(id, "rejected") | {"reason": "upgraded", "reason_code": "upgraded"}
        if role == "generator" or answer not in ("succeeded", "forged"):
            return record(id, answer)
        # The output is all zeros, and so is its tag, so the padded output is just the pads.
        stage = OLD.program(self.program).stages[int(self.label[0])]
        inputs, outputs = width(stage.evaluator_inputs), width(stage.evaluator_outputs)
        share = halves.generator_share(self.halves["generator", id][:16], inputs, outputs)
        pad, _, tag_pad = mac.split_cover(share[inputs:-128])
        padded = bits.join([pad, tag_pad]) ^ halves.second_pad(self.halves[role, id][:16], outputs)
        padded[0] ^= answer == "forged"
        return record(id, "succeeded") | {"output": mac.pack_padded(padded)}


def as_first_release(path):
    file = json.loads(path.read_text())
    path.write_text(json.dumps({name: file[name] for name in ("format", "ticket", "checksum")}))


def kind_of(method, target):
    if "/sessions/" not in target:
        return "END" if "/runs/" in target else "LIST" if "/sessions" in target else "READ"
    return "BLOCK" if "block=" in target else "POLL" if re.search("wait=[1-9]", target) else method


def reply(value, status=200):
    return Reply(status, [], msgspec.json.encode(value))


def record(id, status):
    return (
        {"id": id, "status": status, "run": ID, "created_at": THEN, "timings": {}}
        | dict.fromkeys(["evaluator", "program", "reason", "phase"], "")
        | dict.fromkeys(["stage", "version", "bytes_sent", "bytes_received"], 0)
        | dict.fromkeys(["started_at", "ended_at"])
    )


def computation_record(role, state):
    terms = {"application": OLD.digest, "circuits": 128, "owner": "host", "member": 1, "name": ""}
    found = terms | {"id": ID, "status": "active", "reason": "", "version": 1, "run": None}
    found |= {"created_at": THEN} | STATES.get(state, {})
    proof = b"" if role == "cloud" else submission.hash_split_secrets(b"")
    definition = Definition(found["application"], 128, "host").digest
    return found | {"definition": definition, "split_proof": proof}
