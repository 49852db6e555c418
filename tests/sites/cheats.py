"""Deviating servers. A test patches one role; the other site runs the product's code as it is."""

import contextlib
from dataclasses import replace

import msgspec

from computations.peer import client
from computations.peer.messages import Answer
from protocol import cloud, generator, kernel
from protocol.phases import evaluator_input


def spoil_tables(patch):
    """The generator garbles every circuit wrongly."""
    garble = kernel.garble

    def spoiled(gates, wires, offsets, base, counter, tables):
        garble(gates, wires, offsets, base, counter, tables)
        tables[:1, :, 1] ^= 1

    patch.setattr(kernel, "garble", spoiled)


def spoil_ot_opening(patch):
    """The cloud opens bits that are not those it chose."""
    fold = evaluator_input.fold
    patch.setattr(evaluator_input, "fold", lambda *arguments: fold(*arguments) ^ 1)


def alter_job(patch, role, **changes):
    module = {"generator": generator, "cloud": cloud}[role]
    run = module.run
    patch.setattr(module, "run", lambda job, *rest: run(replace(job, **changes), *rest))


def alter_calls(patch, verb, *, request=lambda it: it, reply=lambda it: it):
    """Change one peer call before it is signed, or its reply as if the peer had signed that."""
    call = client.call

    def altered(called, message, kind):
        if called != verb:
            return call(called, message, kind)
        return reply(call(called, request(message), kind))

    patch.setattr(client, "call", altered)


def with_fields(**changes):
    """For `alter_calls`: each change is a function of the field's old value."""
    return lambda it: msgspec.structs.replace(
        it, **{name: change(getattr(it, name)) for name, change in changes.items()}
    )


@contextlib.contextmanager
def never_committing(world):
    """The cloud's requests to commit do not leave it."""

    def on_call(verb, deliver):
        if verb == "commit":
            raise ConnectionError("withheld")
        return deliver()

    honest, world.on_call = world.on_call, on_call
    yield
    world.on_call = honest


def as_cloud(world, verb, message, reply=Answer):
    with world.cloud.bound():
        return client.call(verb, message, reply)


def flipped(data):
    return bytes(byte ^ 0xFF for byte in data)
