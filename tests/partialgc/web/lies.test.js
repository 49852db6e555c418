// One lying site against a member, a guest and a saved ticket. test_lies.py runs each by its name.

import assert from "node:assert/strict";
import { test } from "node:test";

import { join, loadTicket } from "../../../partialgc/web/evaluator/index.js";
import { utf8 } from "../../../partialgc/web/evaluator/protocol/bits.js";
import { parseManifest } from "../../../partialgc/web/evaluator/protocol/manifest.js";
import { Malformed } from "../../../partialgc/web/evaluator/protocol/shapes.js";
import { given, newStorage } from "./given.js";
import { guestName, hurry, madeUpSites, open, redefined, sessionRecord } from "./made-up.js";
import { failure, isPut, lose, problem, usesCloudToken } from "./network.js";

const BRIEFLY = { timeoutMs: 100 };
const puts = (calls) => calls.filter((call) => call.method === "PUT");
const at = (role, kind, change) => (call) =>
  call.role === role && call.kind === kind ? change : undefined;
const halvesIn = (calls) => puts(calls).map((call) => call.body.half);
const guest = (number, guest_name) => ({ name: guestName(number), number, guest_name });
const untrusted = (message) => ({ name: "Untrusted", message });
const OTHER = { application: "0".repeat(64), circuits: 128, owner: "host" };
const joining = (options) => join(given.invitation, "Ada", { storage: newStorage(), ...options });

async function refusedBeforeAnyClaim(lie, message, options) {
  const calls = madeUpSites(lie);
  await assert.rejects(joining(options), { name: "Untrusted", message });
  assert.deepEqual(puts(calls), []);
}

// @attack("Two sites that are no pair pose as one", "each names the other's fingerprint",
//   "`Untrusted`, with no claim")
// @without("js-join-pairing", "checkPeers(await atBoth", "void (await atBoth")
test("sites that are no pair get no claim", () =>
  refusedBeforeAnyClaim(at("cloud", "site", { peer: "another" }), /not paired/));

// @attack("A site shows a guest other terms", "both sites' terms must be the same",
//   "`Untrusted`, with no claim")
// @without("js-join-same-terms")
test("sites that differ on the terms get no claim", () =>
  refusedBeforeAnyClaim(at("generator", "places", { circuits: 3 }), /disagree/));

// @attack("The invitation is to another application, or a weak one",
//   "`expect` and the strength are judged first", "`Untrusted`, with no claim")
// @without("js-join-application")
test("another application gets no claim", () =>
  refusedBeforeAnyClaim(undefined, /not the expected/, { expect: "0".repeat(64) }));

// @attack("The generator offers a number of its own choice", "it must lie in the text's range",
//   "`Untrusted`, with no claim")
// @without("js-join-number-range", "fits(number) &&", "")
test("a number outside the invitation gets no claim", () =>
  refusedBeforeAnyClaim(at("generator", "places", { free: [1, 4] }), /offers no place/));

// @attack("A site answers a claim with another number", "the guest compares", "`Untrusted`")
// @without("js-join-claim-number", "claim.number === number && claim.user === this.#user", "true")
test("a claim that is answered with another number is caught", async () => {
  madeUpSites(at("cloud", "places/", { number: 3 }));
  await assert.rejects(joining(), untrusted(/another number/));
});

// @attack("The generator admits the token as another member",
//   "the guest compares, before it uses the cloud's", "`Untrusted`")
// @without("js-join-same-user", "if (user === this.#user)", "if (user)")
test("a token that is admitted as another member is caught at once", async () => {
  const calls = madeUpSites(at("generator", "site", { user: guestName(3) }));
  await assert.rejects(joining(), untrusted(/another member/));
  assert.ok(!calls.some(usesCloudToken));
});

// @attack("A site tells a guest who repeats a join that its number is another's",
//   "the saved join notes that the generator has admitted it",
//   "`Untrusted`, with the tokens saved")
// @without("js-stays-admitted", "(await this.#slot.read()) ?? this.#progress",
//   "{ ...this.#progress, ...(await this.#slot.read()), isMember: false }")
test("a guest whom the generator has admitted never takes another number", async () => {
  const storage = newStorage();
  madeUpSites((call) => usesCloudToken(call) && lose());
  await assert.rejects(joining({ storage }), { name: "Unreachable" });
  const saved = [...storage.items];
  const calls = madeUpSites((call) =>
    usesCloudToken(call) ? problem(401, "no") : call.method === "PUT" && problem(409, "conflict"),
  );
  await assert.rejects(joining({ storage }), untrusted(/another member's/));
  const numbers = puts(calls).map((call) => call.path.at(-1));
  assert.deepEqual([numbers, [...storage.items]], [["2"], saved]);
});

// @attack("A site forges an invitation with other URLs, to get an unfinished join's tokens",
//   "the tokens are saved under a hash of the whole invitation", "new tokens")
// @without("js-join-key", "[invitation, name]", "[invitation.id, name]")
test("a forged invitation gets no token of an unfinished join", async () => {
  const storage = newStorage();
  const calls = madeUpSites((call) => (isPut(call, "cloud") ? lose() : undefined));
  await failure(joining({ storage }));
  const saved = puts(calls).map((call) => call.body.token);
  const later = madeUpSites();
  await join(given.forged, "Ada", { storage });
  assert.ok(puts(later).every((call) => !saved.includes(call.body.token)));
});

// @attack("A site renames a member, or hides one to free its name",
//   "names are made unique in each list, and then compared", "the name is left out")
// @without("js-agreed-names", "generator.get(number) === name", "true")
test("a site cannot rename a member, or free a name by hiding one", async () => {
  const host = { name: "host", number: 1 };
  const lists = {
    generator: [host, guest(2, "host"), guest(3, "Bo"), guest(4, "Cy")],
    cloud: [guest(2, "host"), guest(3, "Mallory"), guest(4, "Cy")],
  };
  madeUpSites((call) => call.kind === "members" && { results: lists[call.role] });
  assert.deepEqual([...(await (await open()).agreedMembers())], [[4, "Cy"]]);
});

/** A ticket that was submitted while the sites said `lie`, and a way to load it anew. */
async function submitted(lie, options = { saveAs: "mine", ...BRIEFLY }) {
  const [storage, calls] = [newStorage(), madeUpSites(lie)];
  const ticket = await (await open({ storage })).submit("add", { amount: 1 }, options);
  const load = async () => (await open({ storage })).loadTicket("mine");
  return { storage, ticket, load, halves: halvesIn(calls) };
}

// @attack("The cloud denies a session that it has shown", "the storage notes what was shown",
//   "`counted` is `null`, with no half sent")
// @without("js-shown-once", "session.plan.currentTry <= this.#history.marks.shown")
test("sites that have lost a saved session get no half", async () => {
  const { load } = await submitted();
  const calls = madeUpSites();
  await assert.rejects((await load()).result(BRIEFLY), { counted: null, message: /has lost/ });
  assert.deepEqual(puts(calls), []);
});

// @attack("The cloud takes a half in silence, and denies it after a reload",
//   "the storage notes a half before it leaves", "the try is withdrawn")
// @without("js-record-sent", "{ asked: number }", "")
test("a half that got no answer never goes out again after a reload", async () => {
  const { load, halves } = await submitted((call) => (isPut(call, "cloud") ? lose() : undefined));
  const calls = madeUpSites();
  await failure((await load()).result(BRIEFLY));
  assert.ok(puts(calls).length && puts(calls).every((call) => !halves.includes(call.body.half)));
});

// @attack("The cloud runs a session and calls itself busy, and the generator loses it",
//   "the generator is asked, and gets no half again", "`counted` is `null`")
// @without("js-generator-half-once", "session.isAtGenerator")
test("a generator that has lost a half gets none again when the cloud was busy", async () => {
  const busy = problem(503, "busy", { "Retry-After": "999" });
  const { ticket } = await submitted((call) => isPut(call, "cloud") && busy);
  const calls = madeUpSites();
  await assert.rejects(ticket.result(BRIEFLY), { counted: null, message: /generator.* has lost/ });
  assert.deepEqual(puts(calls), []);
});

// @attack("The cloud denies a session to a stale copy of its ticket",
//   "the generator must call it `waiting`", "the try is withdrawn")
// @without("js-generator-waiting", 'record.status === "waiting"', "true")
test("a stale copy gives the cloud no half once the generator has gone further", async () => {
  const { load } = await submitted((call) => call.session && lose());
  const calls = madeUpSites(at("generator", "sessions", { status: "succeeded" }));
  await assert.rejects((await load()).result(BRIEFLY), { counted: null });
  const isWrite = (call) => call.role === "cloud" && call.method !== "GET";
  assert.equal(calls.find(isWrite).method, "DELETE");
});

// @attack("The sites deny a session whose ticket another tab has dropped",
//   "a ticket that is gone sends nothing", "the try is withdrawn")
// @without("js-dropped-ticket", "void this.#add({ cancelled: true })", "undefined")
test("a ticket that another tab has dropped sends no half", async () => {
  const { ticket, storage, halves } = await submitted((call) => call.session && lose());
  storage.items.clear();
  const calls = madeUpSites();
  await failure(ticket.result(BRIEFLY));
  assert.ok(puts(calls).every((call) => call.body.half !== halves[0]));
});

// @attack("The cloud tells one tab `failed` and another `cancelled`",
//   "every later try is withdrawn too", "`counted` is `null` if one has run")
// @without("js-withdraw-copies", "this.core.history", "{ hasCopies: false }")
test("a saved ticket ends only when a copy's later tries are withdrawn", async () => {
  const { ticket } = await submitted();
  let first;
  madeUpSites(({ session, role }) => {
    if (!session) return;
    const isFirst = session === (first ??= session);
    if (role === "cloud") return isFirst && sessionRecord(session, "cancelled");
    return sessionRecord(session, isFirst ? "failed" : "succeeded");
  });
  await assert.rejects(ticket.result(), { counted: null, message: /generator says succeeded/ });
});

// @attack("The cloud tells one `result()` `failed` and another `cancelled`",
//   "the try that the first has sent is withdrawn too", "`counted` is `null` if it has run")
// @without("js-withdraw-overtaken", "plan.currentTry < this.core.plan.currentTry", "false")
test("a call never ends a ticket that another call has submitted again", async () => {
  const { ticket } = await submitted(undefined, {});
  let [first, polls, hasRun] = [undefined, 0, false];
  madeUpSites(async (call) => {
    if (!call.session) return;
    const says = (status) => sessionRecord(call.session, status);
    hasRun ||= isPut(call, "cloud");
    if (call.session !== (first ??= call.session)) return hasRun && says("succeeded");
    if (call.role === "generator" || !polls++) return says("failed");
    while (!hasRun) await new Promise(setImmediate);
    return says("cancelled");
  });
  for (const error of await Promise.all([ticket.result(), ticket.result()].map(failure)))
    assert.equal(error.counted, null);
});

// @attack("The generator tells one `result()` `cancelled` and another `waiting`",
//   "a ticket that has ended sends nothing", "the cloud gets no half")
// @without("js-ended-sends-nothing")
test("a call sends no half once another call has ended the ticket", async (t) => {
  hurry(t);
  const { ticket } = await submitted(undefined, {});
  let [first, reads] = [undefined, 0];
  madeUpSites((call) => {
    if (isPut(call, "cloud")) return problem(429, "busy", { "Retry-After": "999" });
    first ??= call.session;
    return call.session && call.session === first && sessionRecord(first, "failed");
  });
  await assert.rejects(ticket.result(BRIEFLY), { name: "Timeout" });
  const calls = madeUpSites(({ role, session, method }) => {
    if (role === "cloud") return;
    if (session) return sessionRecord(session, method === "DELETE" ? "cancelled" : "waiting");
    return !reads++ && { status: "closed" };
  });
  const [error] = await Promise.all([ticket.result(BRIEFLY), ticket.result(BRIEFLY)].map(failure));
  assert.deepEqual([error.counted, puts(calls)], [false, []]);
});

// @attack("A site has pruned a session, or says so", "only a 404 means that there is none",
//   "`counted` is `null`")
// @without("js-only-404-absent", "=== 404", ">= 404")
test("a pruned session is never taken for one that did not count", async () => {
  const { load, storage } = await submitted();
  const calls = madeUpSites((call) => call.session && problem(410, "pruned"));
  const error = await failure((await load()).result());
  assert.deepEqual([error.counted, error.cause.code, puts(calls)], [null, "pruned", []]);
  await assert.rejects(error.ticket.cancel(), { counted: null });
  assert.equal(storage.items.size, 1);
});

// @attack("A saved ticket is damaged", "its checksum", "`InvalidValue`")
// @without("js-ticket-checksum", "checksum === (await hexHash(utf8(content)))", "true")
test("a damaged ticket is refused, and can be forgotten", async () => {
  const { load, storage } = await submitted();
  for (const [key, text] of storage.items)
    storage.setItem(key, text.replace('shown\\":0', 'shown\\":-1'));
  await assert.rejects(load(), { name: "InvalidValue", message: /damaged/ });
  await (await open({ storage })).forgetTicket("mine");
  assert.equal(await load(), null);
});

// @attack("A site makes the computation anew", "the ticket holds its creation times",
//   "`Untrusted`")
// @without("js-ticket-creation", "String(saved.created) !== String(current.created)")
test("a ticket does not load into a computation that was made anew", async () => {
  const { load } = await submitted();
  madeUpSites(at("cloud", "record", { created_at: "2021-01-01" }));
  await assert.rejects(load(), untrusted(/made anew/));
});

// @attack("A site calls other settings an upgrade", "an upgrade changes only the application",
//   "`Untrusted`")
// @without("js-upgrade-terms", "await definitionOf({ ...record, application })", "definition")
test("a site cannot pass off other settings as an upgrade", async () => {
  madeUpSites();
  const tally = await open();
  const changes = { circuits: 3, past_applications: [given.application] };
  madeUpSites(at("cloud", "record", redefined(OTHER, changes)));
  await assert.rejects(tally.status(), untrusted(/changed/));
});

// @attack("A site passes off other upgrades as a restore", "both must share one past", "`Untrusted`")
// @without("js-same-history")
test("a ticket loads after a restore only if the sites share a past", async (t) => {
  hurry(t);
  const { storage } = await submitted();
  const { credentials } = await joining();
  const upgradedFrom = (past) => {
    madeUpSites(at("generator", "record", redefined(OTHER, { past_applications: [past] })));
    return loadTicket(credentials, "mine", { storage });
  };
  assert.equal((await upgradedFrom(given.application)).program, "add");
  await assert.rejects(open(), untrusted(/disagree/));
  await assert.rejects(upgradedFrom("1".repeat(64)), untrusted(/disagree/));
});

test("open waits for the cloud to follow an upgrade, and for no other difference", async (t) => {
  const [sleeps, past_applications] = [hurry(t), ["0".repeat(64)]];
  const isBehind = (call) => call.role === "cloud" && performance.now() < 20_000;
  const old = redefined(OTHER);
  madeUpSites((call) => call.kind === "record" && (isBehind(call) ? old : { past_applications }));
  assert.deepEqual((await open()).pastApplications, past_applications);
  sleeps.length = 0;
  madeUpSites(at("generator", "record", { past_applications }));
  await assert.rejects(open(), untrusted(/disagree/));
  assert.deepEqual(sleeps, []);
});

// @attack("A site asks for a wait of days", "`Retry-After` is capped", "a minute's wait")
// @without("js-retry-after-cap", "MAX_RETRY_AFTER_MS = 60_000", "MAX_RETRY_AFTER_MS = Infinity")
test("a busy site is asked again when it says, but within a minute or so", async (t) => {
  const [sleeps, waits] = [hurry(t), ["7", "999999"]];
  const busy = () =>
    problem(waits.length % 2 ? 429 : 503, "busy", { "Retry-After": waits.shift() });
  const calls = madeUpSites((call) => isPut(call, "cloud") && waits.length && busy());
  await (await open()).submit("add", { amount: 1 });
  const halves = halvesIn(calls).slice(1);
  assert.deepEqual([halves.length, new Set(halves).size], [3, 1]);
  assert.ok(sleeps[0] >= 7000 && sleeps[0] <= 8750 && sleeps[1] >= 60_000 && sleeps[1] <= 75_000);
});

/** The cloud answers its half's sendings with `first`, and then as busy for too long. */
async function runWhileBusy(first, expected = { counted: null }) {
  const answers = [first];
  madeUpSites((call) => {
    if (call.role !== "cloud" || !call.session) return;
    if (call.method !== "PUT") return problem(404, "not-found");
    return answers.shift()?.() ?? problem(429, "busy", { "Retry-After": "30" });
  });
  await assert.rejects((await open()).run("add", { amount: 1 }, BRIEFLY), expected);
}

test("a caller with no time to wait is told that nothing was taken", () =>
  runWhileBusy(undefined, { name: "Unreachable", role: "cloud", retryAfterMs: 30_000 }));

// @attack("The generator says `cancelled` while a half that got a 503 is still on its way",
//   "only a half that got nothing but 429 was not taken", "`counted` is `null`")
// @without("js-5xx-may-count", "answer.status >= 500")
test("a half that the cloud could not serve may have been taken", () =>
  runWhileBusy(() => problem(503, "busy", { "Retry-After": "30" })));

// @attack("The generator says `cancelled` while a half is on its way over a broken connection",
//   "only a half that got nothing but 429 was not taken", "`counted` is `null`")
// @without("js-broken-may-count")
test("a half that was sent again after a broken connection may have been taken", () =>
  runWhileBusy(lose));

// @attack("The cloud moves a position in the queue up and down for ever",
//   "only a new best position renews the wait", "`Timeout`")
// @without("js-lowest-position", "Math.min(before, position ?? 0)", "position")
test("a caller waits while its position falls, and not while it goes up and down", async (t) => {
  const [sleeps, told, positions] = [hurry(t), [], [5, 4, 3, 2, 3, 2, 3, 2, 3, 2, 3, 2]];
  madeUpSites((call) => {
    if (call.role !== "cloud" || !call.session) return;
    sleeps.push(200_000);
    return { place: positions.shift() };
  });
  const ticket = await (await open()).submit("add", { amount: 1 });
  const late = { name: "Timeout", message: /number 2 in the queue/ };
  await assert.rejects(ticket.result({ onPlace: (place) => told.push(place) }), late);
  assert.deepEqual([told, ticket.place], [[5, 4, 3, 2, 3], 2]);
});

test("a computation that has diverged says so", async () => {
  const paused = at("generator", "record", { status: "paused", reason: "restored" });
  madeUpSites((call) => (isPut(call, "generator") ? problem(409, "diverged") : paused(call)));
  const tally = await open();
  assert.equal(await tally.status(), "paused");
  assert.equal(await tally.reason(), "the generator says: restored");
  await assert.rejects(tally.run("add", { amount: 1 }), { name: "Refused", code: "diverged" });
});

// @attack("A manifest for the JavaScript module is unsound only at its end", "all is checked",
//   "refused")
// @shortened("js-each-program", "programs")
// @shortened("js-each-load", "stage.loads")
// @shortened("js-each-save", "stage.saves")
test("the last item of a manifest is checked", () => {
  for (const text of given.sound) parseManifest(utf8(text));
  for (const text of given.unsound) assert.throws(() => parseManifest(utf8(text)), Malformed, text);
});

// @attack("The sites differ only on their last term", "every term is compared", "`Untrusted`")
// @shortened("js-sites-agree", "AGREED")
test("the last term is compared", async () => {
  const past = (role) => ["0", role === "cloud" ? "1" : "2"].map((it) => it.repeat(64));
  madeUpSites(({ kind, role }) => kind === "record" && { past_applications: past(role) });
  await assert.rejects(open(), untrusted(/past_applications/));
});

// @attack("A site renames the last member of the last page", "all are compared", "`Untrusted`")
// @shortened("js-each-page", "pages")
// @without("js-same-members", "generator) !== JSON.stringify(cloud",
//   "generator.slice(0, -1)) !== JSON.stringify(cloud.slice(0, -1)")
test("the last member is compared", async (t) => {
  hurry(t);
  madeUpSites(({ kind, role, query }) => {
    if (kind !== "members") return;
    if (query !== "?page=2") return { results: [guest(2, "Bo")], next: "?page=2" };
    return { results: [guest(3, "Cy"), guest(4, role)], next: null };
  });
  const tally = await open();
  assert.deepEqual([...(await tally.agreedMembers()).keys()], [2, 3]);
  await assert.rejects(tally.members(), { message: /only the cloud lists "cloud" as 4$/ });
});
