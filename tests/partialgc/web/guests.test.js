// Joining on real sites, by invitations that Python made.

import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";

import { connect, join, readInvitation } from "../../../partialgc/web/evaluator/index.js";
import { given, newStorage, report } from "./given.js";
import { intercept, lose, mend, open, reloadAt, usesCloudToken } from "./network.js";

const single = () => given.singles.pop();
const usedUp = { name: "Refused", status: 410, code: "invitation-used-up" };

test("Python's guest connects, and guests of any name join", async () => {
  const python = await connect(given.credentials, { expect: given.application });
  assert.deepEqual([python.member, python.credentials], [given.number, given.credentials]);
  const guests = [];
  for (const name of given.names)
    guests.push(await join(`https://example.org/#${given.open}`, name));
  assert.deepEqual(await guests[0].run("add", { amount: 5 }), { total: 5 });
  assert.doesNotMatch(inspect(guests[0]) + JSON.stringify(guests[0]), /pgc/);
  assert.deepEqual(await python.agreedMembers(), await python.members());
  const members = [...(await python.members())];
  report({ credentials: guests.map((it) => it.credentials), members });
});

test("many join at once, under one name too, until the invitation is used up", async () => {
  const { uses } = await readInvitation(given.crowd);
  const joins = Array.from({ length: uses + 2 }, () => join(given.crowd, "Kim"));
  const ends = await Promise.allSettled(joins);
  const codes = ends.flatMap((end) => end.reason?.code ?? []);
  assert.deepEqual(codes, [usedUp.code, usedUp.code]);
  assert.equal(new Set(ends.flatMap((end) => end.value?.member ?? [])).size, uses);
});

for (const arrives of [false, true]) {
  test(`the last number outlasts a reload at any request; it arrives: ${arrives}`, async () => {
    let count = 0;
    for (let wasCut = true; wasCut; count++) {
      const [invitation, storage] = [single(), newStorage()];
      // A module of its own, as a page has, in which the join that was cut off stays running.
      const page = await import(`../../../partialgc/web/evaluator/guests.js?${arrives}${count}`);
      wasCut = await reloadAt(count, arrives, () => page.join(invitation, "Ada", { storage }));
      if (wasCut) await join(invitation, "Ada", { storage });
      assert.equal(storage.items.size, 0);
      await assert.rejects(join(invitation, "Ada", { storage }), usedUp);
    }
    assert.ok(count > 8);
  });
}

test("a join that is cut off goes on without a storage too", async () => {
  const invitation = single();
  intercept((call) => (usesCloudToken(call) ? lose() : undefined));
  await assert.rejects(join(invitation, "Ada"), { name: "Unreachable", role: "cloud" });
  mend();
  assert.ok((await join(invitation, "Ada")).member);
});

test("a join that is given up between the sites wastes no number", async () => {
  const invitation = single();
  intercept((call) => (call.role === "cloud" && call.method === "PUT" ? lose() : undefined));
  await assert.rejects(join(invitation, "Ada"), { name: "Unreachable" });
  mend();
  assert.ok((await join(invitation, "Bo")).member);
  await assert.rejects(join(invitation, "Ada"), usedUp);
});

test("each site gets its own secret and token alone", async () => {
  const calls = intercept();
  await join(single(), "Ada");
  const [generator, cloud] = ["generator", "cloud"].map((role) => {
    const own = calls.filter((call) => call.role === role);
    return new Set(own.flatMap((call) => [call.token ?? [], call.body?.token ?? []].flat()));
  });
  assert.deepEqual([generator.size, cloud.size, new Set([...generator, ...cloud]).size], [2, 2, 4]);
});

test("an invitation that has ended says how", async () => {
  for (const how of ["revoked", "expired"]) {
    const ended = { code: `invitation-${how}`, message: new RegExp(how) };
    await assert.rejects(join(given[how], "Ada"), ended);
  }
});

test("a text that is cut short or mistyped anywhere says which, and is not repeated", async () => {
  const [text, calls] = [given.open, intercept()];
  const says = async (wrong, ...codes) => {
    const error = await join(wrong, "Ada").catch((error) => error);
    assert.ok(codes.includes(error.code) && error.message.length < 80, `${wrong}: ${error}`);
  };
  for (let at = 0; at < text.length; at++) {
    const [start, rest] = [text.slice(0, at), text.slice(at + 1)];
    await says(start, "cut-short");
    await says(start + (text[at] === "B" ? "C" : "B") + rest, "mistyped");
    // Nothing tells a digit that is missing near the end from the end that is missing.
    await says(start + rest, "mistyped", ...(at > text.length - 50 ? ["cut-short"] : []));
  }
  await says(`${text}A`, "mistyped");
  await assert.rejects(connect(text), /expected credentials, and this text is an invitation/);
  await assert.rejects(connect(given.credentials.slice(0, -9)), { code: "cut-short" });
  await assert.rejects(connect(`joining:${given.credentials}`), /a join that did not finish/);
  for (const name of ["", "x".repeat(201), "\0", "\ud800", 7, " ", "\u200b"]) {
    await assert.rejects(join(text, name), { name: "InvalidValue", message: /a name/ });
  }
  assert.equal(calls.length, 0);
  const wrapped = `<https://example.org/#${text.replace(/.{60}/g, "$&\r\n %20")}>.`;
  assert.equal((await readInvitation(wrapped)).computation, (await open("tally", {}, "host")).id);
});
