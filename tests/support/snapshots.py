"""Runs a common set-up once in each process, and gives later tests a copy of what it left."""

import copy
import shutil
from datetime import UTC, datetime

from django.contrib.auth.models import User
from django.utils import timezone

from computations.peer import versions
from tests.support.databases import tables, writing
from tests.support.world import LIMITS
from workers.link import link_pool

_REAL_CLOCK = timezone.now
_taken = {}


def shared(world, set_up, *arguments):
    """The computation that `set_up(world, *arguments)` makes, at sites that have just restarted."""
    if timezone.now is not _REAL_CLOCK or not all(map(_is_untouched, world.sites)):
        return set_up(world, *arguments)
    if (set_up, arguments) not in _taken:
        computation = set_up(world, *arguments)
        _taken[set_up, arguments] = _Snapshot(world, computation)
    else:
        computation = _taken[set_up, arguments].restore(world)
    # A snapshot holds none of a process's memory, and the first test must be like the rest.
    versions._last_named.clear()
    for site in world.sites:
        link_pool.close_all(site.conf.keys_folder)
    return computation


def _is_untouched(site):
    has_read_keys = vars(site.conf).keys() & {"own", "peer", "signing_key", "sealer"}
    has_users = User.objects.using(site.role).exists()
    return site.conf.limits == LIMITS and not (has_read_keys or has_users)


class _Snapshot:
    def __init__(self, world, computation):
        self._world, self._now, self._calls = world, world.now, list(world.calls)
        self._computation, self._end = _moved(computation, world, world), timezone.now()
        self._rows = {site.role: _rows(site.role) for site in world.sites}
        self._folder = world.cloud.folder.parent.with_suffix(".snapshot")
        shutil.copytree(world.cloud.folder.parent, self._folder)

    def restore(self, world):
        world.calls[:] = self._calls
        for site in world.sites:
            shutil.rmtree(site.folder)
            shutil.copytree(self._folder / site.role, site.folder, copy_function=shutil.copy)
            with writing(site.role) as cursor:
                for table, row in self._rows[site.role]:
                    values = [self._redated(it, world) for it in row]
                    blanks = ", ".join(["%s"] * len(row))
                    cursor.execute(f"INSERT INTO {table} VALUES ({blanks})", values)
        return _moved(self._computation, self._world, world)

    def _redated(self, value, world):
        """A date moves on by the snapshot's age. Django's own are by the real clock, which runs."""
        if not isinstance(value, datetime):
            return value
        date = value.replace(tzinfo=UTC)  # SQLite gives dates no time zone, and wants none.
        date = world.now if self._now <= date <= self._end else date + (world.now - self._now)
        return date.replace(tzinfo=value.tzinfo)


def _rows(role):
    with writing(role) as cursor:
        return [(it, row) for it in tables() for row in cursor.execute(f"SELECT * FROM {it}")]


def _moved(computation, old, new):
    """A copy whose people belong to the new world and its sites."""
    replacements = zip([old, *old.sites], [new, *new.sites], strict=True)
    memo = {id(before): after for before, after in replacements}
    return copy.deepcopy(computation, memo | {id(computation.manifest): computation.manifest})
