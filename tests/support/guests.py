"""Invitations and guests in a `World`, step by step over REST."""

import hashlib
import secrets
from uuid import uuid4

from tests.support.people import Person, ok


class Link:
    """An invitation, as the owner makes it."""

    def __init__(self, shared, first=2, **terms):
        self.shared, self.terms = shared, {"first": first, **terms}
        self.path = f"{shared.path}/invitations/{uuid4()}"
        self.secrets = {site: secrets.token_hex(32) for site in shared.world.sites}

    def put(self, site, **changes):
        digest = hashlib.sha256(self.secrets[site].encode()).hexdigest()
        body = {"digest": digest, **self.terms, **changes}
        return self.shared.owner.ask(site, "PUT", self.path, body)

    def send(self):
        for site in self.shared.world.sites:
            ok(self.put(site))
        return self

    def places(self, site):
        return site.request("GET", f"{self.path}/places", token=self.secrets[site])

    def join(self, number, name="Ada"):
        guest = Guest(self, number, name)
        for step in guest.claim, guest.enter:
            for site in self.shared.world.sites:
                ok(step(site))
        return guest


class Guest(Person):
    def __init__(self, link, number, name="Ada"):
        self.link, self.number, self.called = link, number, name
        self.world, self.name = link.shared.world, f"guest:{link.shared.id.hex}:{number}"
        self.tokens = {
            site: f"pgc_{secrets.token_hex(6)}_{secrets.token_hex(32)}" for site in self.world.sites
        }
        link.shared.numbers[self.name] = number

    def claim(self, site, secret=None):
        body = {"name": self.called, "token": self.tokens[site]}
        path = f"{self.link.path}/places/{self.number}"
        return site.request("PUT", path, body, secret or self.link.secrets[site])

    def enter(self, site):
        return self.ask(site, "GET", self.link.shared.path)
