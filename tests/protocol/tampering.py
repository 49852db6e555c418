"""What the cheats of both engines are made of: altered messages, and replaced functions."""

import threading

import msgspec

from tests.protocol.harness import ROLES

START = 5
"""The total of a tally that a fixture has started."""


def other(role):
    return ROLES[role == "generator"]


def flip_bits(*positions):
    def hook(body):
        for position in positions:
            body[position // 8] ^= 1 << position % 8

    return hook


def flip(byte, bit=0):
    return flip_bits(8 * byte + bit)


def flipped(data, byte, bit=0):
    body = bytearray(data)
    flip(byte, bit)(body)
    return bytes(body)


def overwrite(start, data):
    def hook(body):
        body[start : start + len(data)] = data

    return hook


def deviate(monkeypatch, role, owner, name, replacement):
    """In one role's thread, call `replacement(original, ...)` in place of `owner.name`."""
    original = getattr(owner, name)

    def either(*arguments):
        if threading.current_thread().name == role:
            return replacement(original, *arguments)
        return original(*arguments)

    monkeypatch.setattr(owner, name, either)


def watch(monkeypatch, role, owner, name):
    """A list that gains the result of each of one role's calls of `owner.name`."""
    results = []

    def record(original, *arguments):
        results.append(original(*arguments))
        return results[-1]

    deviate(monkeypatch, role, owner, name, record)
    return results


def record_calls(monkeypatch, role, owner, name, note):
    """A list that gains `note` of the arguments of each of one role's calls, before it runs."""
    notes = []

    def record(original, *arguments):
        notes.append(note(*arguments))
        return original(*arguments)

    deviate(monkeypatch, role, owner, name, record)
    return notes


def change_header(session, role, /, **fields):
    return session.change(role, header=msgspec.structs.replace(session.jobs[role].header, **fields))


def spoil_half(session, role, byte):
    return session.change(role, half=flipped(session.jobs[role].half, byte))
