"""The calls' logic does no I/O, so the same classes work on a driver whose calls are awaited."""

import asyncio
import inspect
import json
from uuid import UUID

import pytest

from partialgc import Client, Computation, Operator, Untrusted
from partialgc.client.calls import Locked, NoReply, Pause, Reply
from partialgc.client.guests import GuestLogin
from partialgc.client.http.blocking import BlockingDriver
from tests.partialgc.client.support import CIRCUITS, counter, tally

BLOCKING = BlockingDriver()


class Awaiting:
    def __init__(self, connect, perform):
        self.connect, self._perform = connect, perform

    async def run(self, call):
        resume, outcome = call.send, None
        while True:
            try:
                effect = resume(outcome)
            except StopIteration as end:
                return end.value
            try:
                work = (
                    self.run(effect.call) if isinstance(effect, Locked) else self._perform(effect)
                )
                resume, outcome = call.send, await work
            except Exception as error:
                resume, outcome = call.throw, error

    def drives(self, cls):
        return type(cls.__name__, (cls,), {"_driver": self})


def identity(role, peer):
    fields = {"role": role, "fingerprint": role, "peer": peer, "user": "ann", "operator": False}
    return Reply(
        200, [], json.dumps(fields | {"version": "", "protocol": 1, "kernel": ""}).encode()
    )


def test_a_call_retries_waits_and_asks_both_sites_with_no_socket_and_no_sleep(monkeypatch):
    for name in "socket.socket", "time.sleep":
        monkeypatch.setattr(name, None)
    script = [
        ("g GET site", NoReply("dropped")),
        ("g GET site", identity("generator", "cloud")),
        ("c GET site", Reply(429, [(b"Retry-After", b"2")], b"")),
        ("pause 2", None),
        ("c GET site", identity("cloud", "generator")),
        (f"g DELETE computations/{UUID(int=1)}", NoReply("too large")),
        (f"c DELETE computations/{UUID(int=1)}", Reply(204, [], b"")),
    ]

    async def perform(it):
        expected, outcome = script.pop(0)
        if isinstance(it, Pause):
            assert f"pause {int(it.seconds)}" == expected
        else:
            assert f"{it.connection} {it.method} {it.target[8:].decode()}" == expected
        if isinstance(outcome, NoReply):
            raise outcome
        return outcome

    scripted = Awaiting(lambda url, ca_file: url.host[0], perform).drives(Client)
    with pytest.raises(Untrusted, match=r"the generator .* sent an answer of more than"):
        scripted("https://g.invalid", "a", "https://c.invalid", "b").delete(UUID(int=1)).send(None)
    assert script == []


@pytest.mark.medium
def test_a_computations_whole_life_can_be_awaited(sites, guest, tmp_path):
    driver = Awaiting(BLOCKING.connect, lambda it: asyncio.to_thread(BLOCKING.perform, it))
    urls, tokens = (sites.generator_url, sites.cloud_url), sites.tokens("host")
    client = driver.drives(Client)(urls[0], tokens[0], urls[1], tokens[1])
    operators = list(map(driver.drives(Operator), urls, sites.operator_tokens()))

    async def members(made):
        assert await made.invite(guest.user) == 2
        login = GuestLogin(None, True, None, type(client))
        ada = await driver.run(login.join(await made.invitation(2), "Ada", tmp_path / "ada"))
        await made.revoke(*await made.invitations())
        await made.remove(guest.user)
        assert await ada.members() == {await client.user: 1, "Ada": 3}
        await ada.close()

    async def sessions(made):
        side = await operators[0].open(made.id)
        await side.set_input(bonus=10)
        await (await made.submit("add_with_bonus", amount=1)).save(tmp_path / "ticket")
        assert await (await client.load_ticket(tmp_path / "ticket")).result() == {"total": 11}
        assert await side.outputs() == [{"seen": 11}]
        assert await (await made.begin("staged")).next(a=1) == {"doubled": 2}
        assert await made.resume(b=2, c=3) == {"total": 18}
        assert await made.version == len(await made.sessions()) == 4

    async def upgrade(made):
        await made.propose(counter(2))
        for operator in operators:
            await (await operator.open(made.id)).approve(counter(2))
        await made.upgrade()
        assert await (await client.open(made.id, allow_weak=True)).run("tick") == {"count": 2}

    async def life():
        for app, story in (tally, members), (tally, sessions), (counter(), upgrade):
            await story(made := await client.create(app, CIRCUITS))
            await made.delete()
        await asyncio.gather(*(it.close() for it in (client, *operators)))

    asyncio.run(life())


def test_a_public_method_shows_its_result_and_not_its_generator():
    assert str(inspect.signature(Computation.members)) == "(self) -> dict[str, int]"
    assert str(inspect.signature(Computation.delete)) == "(self) -> None"
    assert Computation.members.__doc__.startswith("Names and numbers.")
