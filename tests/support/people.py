"""Users of a `World`, who speak REST directly, so that a test can bend any step."""

import base64
import json
import secrets
from dataclasses import dataclass
from uuid import uuid4

from computations.models import Computation
from partialgc.inputs import encode_generator_inputs, encode_inputs
from partialgc_protocol import evaluator
from partialgc_protocol.circuits.manifest import Stage, decode_fields, width
from partialgc_protocol.crypto import bits
from partialgc_protocol.evaluator.header import Header, computation_id


def b64(data):
    return base64.b64encode(data).decode()


def ok(response):
    assert response.status_code < 300, response.content
    return getattr(response, "data", None)


class Person:
    def __init__(self, world, name, **fields):
        self.world, self.name = world, name
        self.tokens = {site: site.user(name, **fields) for site in world.sites}

    def ask(self, site, method, path, body=None):
        return site.request(method, path, body, self.tokens[site])

    def create(self, app, circuits=5, engine="cut-and-choose"):
        bundle, salt = app.compile(), secrets.token_hex(16)
        shared = Shared(self, computation_id(self.name, salt), bundle.manifest, salt)
        setting = {"circuits": circuits} if engine == "cut-and-choose" else {"engine": engine}
        body = {"application": bundle.manifest.digest, "salt": salt, **setting}
        for site in self.world.sites:
            ok(self.ask(site, "PUT", f"applications/{body['application']}", bundle.to_bytes()))
            shared.definition = ok(self.ask(site, "PUT", shared.path, body))["definition"]
        return shared


class Shared:
    """A computation, as its owner and the test know it."""

    def __init__(self, owner, id_, manifest, salt):
        self.world, self.owner, self.id, self.manifest = owner.world, owner, id_, manifest
        self.path, self.salt = f"computations/{id_}", salt
        self.numbers = {owner.name: 1}
        self.operator = Person(self.world, "operator", is_staff=True)

    def invite(self, name):
        person = Person(self.world, name)
        for site in self.world.sites:
            member = ok(self.owner.ask(site, "PUT", f"{self.path}/members/{name}", {}))
        self.numbers[name] = member["number"]
        return person

    def prepare(self, program, /, by=None, stage=0, run=None, **inputs):
        """A submission that has not been sent."""
        by, shape = by or self.owner, self.manifest.program(program).stages[stage]
        (encoded,) = encode_inputs([shape], inputs)
        halves = evaluator.submit(encoded.private, width(shape.evaluator_outputs))
        header = Header(
            *(1, self.id, self.definition, program, stage, run or uuid4()),
            *(bits.pack(encoded.public), uuid4(), by.name, self.numbers[by.name]),
        )
        return Submission(self, by, shape, header, halves)

    def submit(self, program, /, **options):
        return self.prepare(program, **options).send()

    def run(self, program, /, **options):
        submission = self.submit(program, **options)
        self.world.settle()
        return submission.output()

    def give(self, *, queued=False, **values):
        encoded = encode_generator_inputs(self.manifest, values)
        body = {"queued": queued, "values": {k: b64(bits.pack(v)) for k, v in encoded.items()}}
        path = f"{self.path}/generator-inputs/{uuid4()}"
        ok(self.operator.ask(self.world.generator, "PUT", path, body))
        return path

    def generator_outputs(self):
        page = ok(self.operator.ask(self.world.generator, "GET", f"{self.path}/generator-outputs"))
        outputs = []
        for item in page["results"]:
            fields = self.manifest.program(item["program"]).stages[item["stage"]].generator_outputs
            value = bits.unpack(base64.b64decode(item["value"]), width(fields))
            outputs.append(decode_fields(fields, value))
        return outputs

    def row(self, site):
        with site.bound():
            return Computation.objects.get(pk=self.id)

    @property
    def versions(self):
        return tuple(self.row(site).version for site in self.world.sites)

    @property
    def statuses(self):
        return tuple(self.row(site).status for site in self.world.sites)


@dataclass
class Submission:
    shared: Shared
    by: Person
    stage: Stage
    header: Header
    halves: evaluator.Submission

    @property
    def path(self):
        return f"{self.shared.path}/sessions/{self.header.session}"

    def body(self, site, **changes):
        half = changes.pop("half", getattr(self.halves, f"{site.role}_half"))
        return {"header": json.loads(self.header.to_bytes()) | changes, "half": b64(half)}

    def put(self, site, **changes):
        return self.by.ask(site, "PUT", self.path, self.body(site, **changes))

    def send(self):
        for site in self.shared.world.sites:
            ok(self.put(site))
        return self

    def at(self, site):
        return ok(self.by.ask(site, "GET", self.path))

    def row(self, site):
        with site.bound():
            return self.shared.row(site).sessions.get(uuid=self.header.session)

    @property
    def statuses(self):
        return tuple(self.at(site)["status"] for site in self.shared.world.sites)

    def output(self):
        session = self.at(self.shared.world.cloud)
        assert session["status"] == "succeeded", session
        fields = self.stage.evaluator_outputs
        widths = width(self.stage.evaluator_inputs), width(fields)
        padded = base64.b64decode(session["output"])
        return decode_fields(fields, evaluator.open_output(self.halves.secret, *widths, padded))
