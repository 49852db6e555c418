"""The workers' queue, which is round-robin among owners, and among each owner's computations.

Waiting tasks stand in numbered rounds in Redis, with at most one of each owner's in a round. So a
newcomer waits for one task of each other owner. A computation has at most one task of each kind.

Celery's queue only holds a call to a worker for each waiting task. A worker that gets a call takes
whichever task is next. Each change is one script, so that no crash or race leaves it half done.
"""

import json
from typing import NamedTuple

from redis import Redis

CELERY_QUEUE = "celery"

_KEYS = ["partialgc:turns:rounds", "partialgc:turns:tasks", "partialgc:turns:owners", CELERY_QUEUE]
_PRELUDE = """
local rounds, tasks, last_rounds, calls = unpack(KEYS)
local function calls_lacking()
    return redis.call('ZCARD', rounds) - redis.call('LLEN', calls)
end
"""
_ADD = """
local name, task, owner = unpack(ARGV)
redis.call('HSET', tasks, name, task)
if not redis.call('ZSCORE', rounds, name) then
    local current = redis.call('ZRANGE', rounds, 0, 0, 'WITHSCORES')[2] or 0
    local round = math.max(current, (redis.call('HGET', last_rounds, owner) or -1) + 1)
    redis.call('HSET', last_rounds, owner, round)
    redis.call('ZADD', rounds, round, name)
end
return calls_lacking()
"""
_TAKE = """
local name = redis.call('ZPOPMIN', rounds)[1] or ''
local task = redis.call('HGET', tasks, name)
redis.call('HDEL', tasks, name)
if redis.call('EXISTS', rounds) == 0 then
    redis.call('DEL', last_rounds)
end
return {task or '', calls_lacking()}
"""


class Task(NamedTuple):
    name: str
    ids: list[str]


class FairQueue:
    def __init__(self, redis: Redis) -> None:
        self._add = redis.register_script(_PRELUDE + _ADD)
        self._take = redis.register_script(_PRELUDE + _TAKE)

    def add(self, task: Task, computation: object, owner: object) -> bool:
        """Returns whether a worker must be called. A replacement keeps the old task's position."""
        arguments = f"{computation} {task.name}", json.dumps(task), str(owner)
        return int(self._add(_KEYS, arguments)) > 0  # check: one-task-each

    def take(self) -> tuple[Task | None, bool]:
        """Returns the next task, and whether a call to a worker for another has been lost."""
        task, lacking = self._take(_KEYS)
        return Task(*json.loads(task)) if task else None, lacking > 0
