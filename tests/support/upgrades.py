"""An upgrade in a `World`, step by step over REST."""

from uuid import uuid4

from tests.support.people import ok


class Proposal:
    def __init__(self, shared, app, drop=()):
        self.shared, self.world, self.bundle = shared, shared.world, app.compile()
        self.id, self.hash = uuid4(), self.bundle.manifest.digest
        self.path = f"{shared.path}/upgrades/{self.id}"
        self.terms = {"source": shared.manifest.digest, "application": self.hash, "drop": [*drop]}

    def propose(self, site, **changes):
        owner = self.shared.owner
        ok(owner.ask(site, "PUT", f"applications/{self.hash}", self.bundle.to_bytes()))
        return owner.ask(site, "PUT", self.path, self.terms | changes)

    def approve(self, site):
        return self.shared.operator.ask(site, "PUT", f"{self.path}/approval")

    def order(self, site):
        return self.shared.owner.ask(site, "PUT", f"{self.path}/order")

    def at_both(self, *steps):
        for step in steps:
            for site in self.world.sites:
                ok(step(site))
        return self

    def approved(self):
        return self.at_both(self.propose, self.approve)

    def done(self):
        self.approved().at_both(self.order)
        self.world.drain()
        assert self.statuses == ("done", "done")
        return self.follow()

    def follow(self):
        """From now on, the test submits for the new application."""
        self.shared.manifest = self.bundle.manifest
        self.shared.definition = self.shared.row(self.world.cloud).definition
        return self

    def at(self, site):
        return ok(self.shared.owner.ask(site, "GET", self.path))

    @property
    def statuses(self):
        return tuple(self.at(site)["status"] for site in self.world.sites)

    @property
    def taken(self):
        """Whether each site runs the new application."""
        return tuple(self.shared.row(it).application_id == self.hash for it in self.world.sites)
