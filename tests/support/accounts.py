"""Sessions under faults, and the sums that they must come to."""

from contextlib import suppress

from tests.support.people import ok
from tests.support.world import Crash
from workers import sweep


class Account:
    """Runs sessions under faults, and holds the sites to what they tell the evaluator."""

    def __init__(self, shared, total=0, patience=30):
        self.patience = patience
        self.shared, self.world = shared, shared.world
        self.total, self.version = total, shared.versions[0]
        self.outputs = []

    def session(self, faults):
        """Run a session with a queued input, state and both outputs. Returns whether it counted."""
        shared, world = self.shared, self.world
        with world.generator.bound():
            has_bonus = shared.row(world.generator).inputs.filter(live=True).exists()
        if not has_bonus:
            shared.give(queued=True, bonus=self.version + 1)
            world.drain()
        submission = shared.prepare("add_bonus")
        faults()
        for site in world.sites:
            self._put_until_answered(submission, site)
        world.settle(self.patience)
        self._heal()
        return self._check(submission)

    def _put_until_answered(self, submission, site):
        while True:
            with suppress(Crash):
                return ok(submission.put(site))

    def _heal(self):
        self.world.on_call = lambda verb, deliver: deliver()
        for site in self.world.sites:
            site.on_step = None

    def _check(self, submission):
        shared = self.shared
        assert submission.statuses in [("succeeded",) * 2, ("failed",) * 2]
        counted = submission.statuses[0] == "succeeded"
        if counted:
            self.version += 1
            self.total += self.version
            self.outputs.append({"total": self.total})
            assert submission.output() == {"total": self.total}
        assert shared.statuses == ("active", "active")
        assert shared.versions == (self.version, self.version)
        assert shared.generator_outputs() == self.outputs
        assert stored_rows(shared, self.world.generator) == stored_rows(shared, self.world.cloud)
        return counted

    def close(self):
        assert self.shared.run("report")["total"] == self.total
        self.world.tick(2 * 3600)
        for site in self.world.sites:
            with site.bound():
                sweep.delete_orphans()
                rows = self.shared.row(site).labels
                assert {f"labels/{path.name}" for path in site.blobs()} == {
                    row.blob for row in rows.filter(held_by=None)
                }


def stored_rows(shared, site):
    """Each row's version, by its key. None may be held, and the site's own sums must fit them."""
    computation = shared.row(site)
    with site.bound():
        rows = list(computation.rows.all())
    assert not any(row.held_by_id for row in rows)
    versions = {row.key: row.version for row in rows}
    assert computation.row_count == len(rows) == len(versions)
    assert computation.row_bytes == sum(len(row.labels) for row in rows)
    return versions


def moments(site, account):
    """Each (step, "before" or "after", how many such came earlier) of a session at `site`."""
    seen = []
    assert account.session(lambda: setattr(site, "on_step", lambda *step: seen.append(step)))
    return [(*step, seen[:index].count(step)) for index, step in enumerate(seen)]


def counts_despite_a_crash(site, account, moment):
    seen, lives = [], site.life

    def on_step(*step):
        seen.append(step)
        if (*step, seen.count(step) - 1) == moment:
            site.crash()

    counted = account.session(lambda: setattr(site, "on_step", on_step))
    assert site.life == lives + 1, f"the site never came to {moment}"
    return counted
