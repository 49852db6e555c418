"""A `World`'s stand-in for a site's Redis."""

import threading
from contextlib import nullcontext


class Memory(dict):
    """The few commands that are given to Redis directly. Nothing expires."""

    exists = dict.__contains__

    def set(self, key, value, ex=None):
        self[key] = value

    def ttl(self, key):
        return -1

    def delete(self, key):
        self.pop(key, None)


class Broker:
    def __init__(self, site):
        self.site, self.redis, self.messages = site, Memory(), []

    def enqueue(self, task, *ids, of):
        with self.site.step(f"enqueue {task}"):
            self.messages.append((task, *map(str, ids)))
            self.site.world.dispatch(self.site, task, [str(id_) for id_ in ids])

    def count(self, name, seconds):
        self.redis[name] = self.redis.get(name, 0) + 1
        return self.redis[name]

    def backlog(self):
        return 0

    def notify(self, topic):
        pass

    def subscribe(self, topic):
        return nullcontext(lambda seconds: self.wait(topic, seconds))

    def wait(self, topic, seconds):
        threading.Event().wait(min(seconds, 0.02))
