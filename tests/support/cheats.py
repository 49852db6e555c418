"""Deviating servers. A test patches one role; the other site runs the product's code as it is."""

import contextlib
from dataclasses import replace
from functools import partial

import msgspec

from computations.peer import client
from computations.peer.messages import Answer
from computations.site.settings import site
from partialgc_protocol import kernel
from partialgc_protocol.cut_and_choose import cloud, generator
from partialgc_protocol.cut_and_choose.phases import evaluator_input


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


def play(patch, role, deviant):
    """`deviant(honest, *arguments)` takes the place of the role's part in the phases."""
    module = {"generator": generator, "cloud": cloud}[role]
    patch.setattr(module, "run", partial(deviant, module.run))


def alter_job(patch, role, saved=None, **changes):
    """`changes` are to the computation's state."""

    def deviant(honest, circuits, computation, job, *rest):
        job = job if saved is None else replace(job, saved=saved)
        honest(circuits, replace(computation, **changes), job, *rest)

    play(patch, role, deviant)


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
def withholding(world, withheld):
    """Calls with this verb do not leave the caller."""

    def on_call(verb, deliver):
        if verb == withheld:
            raise ConnectionError("withheld")
        return deliver()

    honest, world.on_call = world.on_call, on_call
    yield
    world.on_call = honest


def never_committing(world):
    return withholding(world, "commit")


def as_cloud(world, verb, message, reply=Answer):
    return world.cloud.call(client.call, verb, message, reply)


def flipped(data):
    return bytes(byte ^ 0xFF for byte in data)


def spoil_triples(patch, role):
    """On the authenticated engine, one server's first triple is wrong."""
    half_products = kernel.half_products

    def spoiled(u, s, *rest):
        half_products(u, s, *rest)
        s[0, 0, 1] ^= site().role == role

    patch.setattr(kernel, "half_products", spoiled)


def spoil_masked_tables(patch):
    """On the authenticated engine, the generator's tables are all wrong."""
    garble = kernel.garble_masked

    def spoiled(gates, labels, outputs, tables, *rest):
        garble(gates, labels, outputs, tables, *rest)
        tables ^= 2

    patch.setattr(kernel, "garble_masked", spoiled)
