import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "../../../partialgc/web/evaluator/index.js";
import { given } from "./given.js";
import { redefined } from "./made-up.js";
import { RECORD, intercept, lie, lose, open, problem } from "./network.js";

const { generator, cloud } = given.users.guest;
const untrusted = (message) => ({ name: "Untrusted", message });

test("a member opens a computation pinned to its application", async () => {
  const tally = await open("used", { expect: given.application });
  assert.deepEqual([tally.user, tally.member, tally.owner], ["guest", 2, "host"]);
  assert.deepEqual([tally.circuits, tally.securityBits.toFixed(1)], [128, "41.9"]);
  assert.deepEqual([await tally.version(), await tally.status()], [1, "active"]);
  assert.deepEqual([...(await tally.members())].flat(), [1, "host", 2, "guest"]);
});

test("another application is refused, and so is a pin that is missing or misspelt", async () => {
  await assert.rejects(open("used", { expect: "0".repeat(64) }), untrusted(/not the expected/));
  for (const options of [{ expect: undefined }, { expect: "" }, { expects: "x" }, "hash"]) {
    await assert.rejects(open("used", options), { name: "InvalidValue" });
  }
});

test("weak settings need allowWeak", async () => {
  await assert.rejects(open("weak"), untrusted(/16 circuits, which give 4.8 bits/));
  await assert.rejects(open("semi_honest"), untrusted(/semi-honest/));
  await assert.rejects(open("weak", { allowWeak: "false" }), untrusted(/allowWeak/));
  for (const name of ["weak", "semi_honest"]) {
    const tally = await open(name, { allowWeak: true });
    assert.deepEqual(await tally.run("add", { amount: 5 }), { total: 5 });
  }
});

test("unsafe URLs and tokens are refused before any request, and never repeated", () => {
  const urls = ["http://cloud.example", "http://127.0.0.1.example", "http://localhost.example"];
  urls.push("ftp://127.0.0.1", "https://a:pgc_x@cloud.example", "https://cloud.example/?pgc_x");
  urls.push("pgc_x", undefined, `${generator.url}/`);
  const wrong = urls.map((url) => ({ ...cloud, url }));
  wrong.push(...["", "pgc_x\r\nX: y", 7, generator.token].map((token) => ({ ...cloud, token })));
  for (const site of [...wrong, undefined]) {
    assert.throws(
      () => new Client({ generator, cloud: site }),
      (error) => error.name === "InvalidValue" && !/pgc_\w/.test(error.message),
    );
  }
  for (const url of ["https://cloud.example/base/", "http://localhost:1", "http://[::1]:1"]) {
    assert.ok(new Client({ generator, cloud: { ...cloud, url } }));
  }
});

test("swapped sites, mixed users, a wrong token and a stranger are each named", async () => {
  const opening = (access, id = given.ids.used) => new Client(access).open(id);
  await assert.rejects(opening({ generator: cloud, cloud: generator }), untrusted(/it is a cloud/));
  const mixed = { generator, cloud: given.users.host.cloud };
  await assert.rejects(opening(mixed), untrusted(/different users/));
  const wrong = { generator, cloud: { ...cloud, token: "pgc_wrong" } };
  await assert.rejects(opening(wrong), { name: "Refused", role: "cloud", status: 401 });
  await assert.rejects(opening(given.users.stranger), { status: 404, code: "not-found" });
  await assert.rejects(opening(given.users.guest, "../site"), { name: "InvalidValue" });
});

const OTHER = { application: "0".repeat(64) };
const LIES = {
  "not paired": [/^site$/, () => ({ peer: "another" })],
  "speaks protocol 2": [/^site$/, () => ({ protocol: 2 })],
  "disagree on this computation's application": [RECORD, (it) => redefined(it, OTHER)],
  "disagree on this computation's circuits": [RECORD, (it) => redefined(it, { circuits: 256 })],
  "disagree on this computation's owner": [RECORD, (it) => redefined(it, { owner: "guest" })],
  "disagree on this computation's member": [RECORD, () => ({ member: 1 })],
  "impossible number of circuits": [RECORD, (record) => redefined(record, { circuits: 2 })],
  "not this computation's": [RECORD, () => ({ definition: "0".repeat(64) })],
  "a record that is not": [RECORD, () => ({ id: given.ids.weak })],
  "malformed answer: version": [RECORD, () => ({ version: "1" })],
  "split proof does not verify": [RECORD, () => ({ split_proof: "" })],
};
for (const [message, [path, change]] of Object.entries(LIES)) {
  for (const role of ["generator", "cloud"]) {
    test(`a lying ${role} is caught: ${message}`, async () => {
      lie(role, path, change);
      await assert.rejects(open("used"), { message: new RegExp(message) });
    });
  }
}

test("one site in both roles is caught", async () => {
  lie(/./, /^site$/, () => ({ fingerprint: "same", peer: "same" }));
  await assert.rejects(open("used"), untrusted(/one and the same/));
});

test("a manifest that is not the application's is caught", async () => {
  lie("cloud", /^applications/, () => ({ name: "other" }));
  await assert.rejects(open("used"), untrusted(/not the application's/));
});

test("a definition or version that changes later is caught", async () => {
  const tally = await open("used");
  lie("cloud", RECORD, (record) => redefined(record, { circuits: 3 }));
  await assert.rejects(tally.status(), untrusted(/changed the computation's definition/));
  lie("generator", RECORD, () => ({ version: 7 }));
  await assert.rejects(tally.version(), untrusted(/disagree on the state's version/));
});

test("the generator may be a whole group ahead, and no more", async () => {
  const tally = await open("authenticated");
  const version = await tally.version();
  lie("generator", RECORD, () => ({ version: version + 1024 }));
  assert.equal(await tally.version(), version);
  lie("generator", RECORD, () => ({ version: version + 1025 }));
  await assert.rejects(tally.version(), untrusted(/disagree on the state's version/));
});

test("a list's links lead nowhere but to the same route, and not for ever", async () => {
  const tally = await open("used");
  const next = `${generator.url}/api/v1/site?cursor=x`;
  const calls = intercept(() => Response.json({ results: [], next }));
  await assert.rejects(tally.members(), untrusted(/does not end/));
  assert.ok(calls.every((call) => call.path.endsWith("/members")));
  assert.ok(calls.every((call) => call.token === given.users.guest[call.role].token));
});

test("a list may have any number of pages, but may not go round or grow without bound", async () => {
  const tally = await open("used");
  const pages = (link, padding = "") => {
    const counts = { generator: 0, cloud: 0 };
    intercept(({ role }) => {
      const number = ++counts[role];
      const results = [{ name: `m${number}`, number }];
      return Response.json({ results, next: link(number, role), padding });
    });
    return counts;
  };
  pages((number) => (number < 1000 ? `?cursor=${number}` : null));
  assert.equal((await tally.members()).size, 1000);
  const round = pages((number) => `?cursor=${number % 2}`);
  await assert.rejects(tally.members(), untrusted(/does not end/));
  const huge = pages((n, role) => (role === "cloud" ? `?cursor=${n}` : null), "x".repeat(2 ** 23));
  await assert.rejects(tally.members(), untrusted(/does not end/));
  assert.deepEqual([round.cloud, huge.cloud], [3, 64]);
});

test("answers that no site gives are errors of our own", async () => {
  const refused = (detail, shown) => [
    () => problem(400, detail),
    { message: `the generator refused: ${shown}` },
  ];
  const answers = [
    [lose, { name: "Unreachable", role: "generator" }],
    [() => new Response("<html>", { status: 502 }), { name: "Unreachable", message: /502/ }],
    [() => new Response("<html>", { status: 404 }), { message: /not answer as a PartialGC/ }],
    [() => Response.redirect(cloud.url), { name: "Refused", message: /redirect/ }],
    [() => new Response("<html>"), untrusted(/expected JSON/)],
    [() => new Response(new Uint8Array(17 << 20)), untrusted(/more than/)],
    refused("\x1b[2J", "\\u{1b}[2J"),
    refused("a\u200c\u200f\u061c\u202eb", "a\u200c\u200f\u061c\\u{202e}b"),
  ];
  for (const [answer, error] of answers) {
    intercept(answer);
    await assert.rejects(open("used"), error);
  }
});

test("a member whom one site hides or renumbers is a disagreement", async () => {
  const tally = await open("used");
  const renumbered = (member) => ({ ...member, number: member.number * member.number });
  lie("cloud", /members/, ({ results }) => ({ results: results.map(renumbered) }));
  const both = /only the generator lists "guest" as 2; only the cloud lists "guest" as 4/;
  await assert.rejects(tally.members(), untrusted(both));
  lie("generator", /members/, ({ results }) => ({ results: results.slice(0, 1) }));
  await assert.rejects(tally.members(), untrusted(/members: only the cloud lists "guest" as 2$/));
});
