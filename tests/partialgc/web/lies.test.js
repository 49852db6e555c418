// One lying site against a guest and a saved ticket. test_lies.py runs each test by its name.

import assert from "node:assert/strict";
import { test } from "node:test";

import { join, loadTicket } from "../../../partialgc/web/evaluator/index.js";
import { given, newStorage } from "./given.js";
import { definitionOf, guestName, hurry, madeUpSites, open, problem } from "./made-up.js";
import { failure, isPut, lose } from "./network.js";

const SAVED = { saveAs: "mine" };
const BRIEFLY = { timeoutMs: 100 };
const puts = (calls) => calls.filter((call) => call.method === "PUT");
const at = (role, kind, change) => (call) =>
  call.role === role && call.kind === kind ? change : undefined;
const joining = (options) => join(given.invitation, "Ada", { storage: newStorage(), ...options });

async function refusedBeforeAnyClaim(lie, message, options) {
  const calls = madeUpSites(lie);
  await assert.rejects(joining(options), { name: "Untrusted", message });
  assert.deepEqual(puts(calls), []);
}

// @attack("Two sites that are no pair pose as one",
//   "each names the other's fingerprint",
//   "`Untrusted`, with no claim")
// @without("js-join-pairing", "checkPeers(await atBoth", "void (await atBoth")
test("sites that are no pair get no claim", () =>
  refusedBeforeAnyClaim(at("cloud", "site", { peer: "another" }), /not paired/));

// @attack("A site shows a guest other terms",
//   "both sites' terms must be the same",
//   "`Untrusted`, with no claim")
// @without("js-join-same-terms")
test("sites that differ on the terms get no claim", () =>
  refusedBeforeAnyClaim(at("generator", "places", { circuits: 3 }), /disagree/));

// @attack("The invitation is to another application, or a weak one",
//   "`expect` and the strength are judged first",
//   "`Untrusted`, with no claim")
// @without("js-join-application")
test("another application gets no claim", () =>
  refusedBeforeAnyClaim(undefined, /not the expected/, { expect: "0".repeat(64) }));

// @attack("The generator offers a number of its own choice",
//   "it must lie in the text's range",
//   "`Untrusted`, with no claim")
// @without("js-join-number-range", "fits(number) &&", "")
test("a number outside the invitation gets no claim", () =>
  refusedBeforeAnyClaim(at("generator", "places", { free: [1, 4] }), /offers no place/));

// @attack("A site answers a claim with another number", "the guest compares", "`Untrusted`")
// @without("js-join-claim-number", "claim.number === number && claim.user === this.#user", "true")
test("a claim that is answered with another number is caught", async () => {
  madeUpSites(at("cloud", "places/", { number: 3 }));
  await assert.rejects(joining(), { name: "Untrusted", message: /another number/ });
});

// @attack("The generator admits the token as another member",
//   "the guest compares, before it uses the cloud's",
//   "`Untrusted`")
// @without("js-join-same-user", "if (user === this.#user)", "if (user)")
test("a token that is admitted as another member is caught at once", async () => {
  const calls = madeUpSites(at("generator", "site", { user: guestName(3) }));
  await assert.rejects(joining(), { name: "Untrusted", message: /another member/ });
  assert.ok(!calls.some((call) => call.role === "cloud" && call.token?.startsWith("pgc_")));
});

// @attack("A site tells a guest who repeats a join that its number is another's",
//   "the kept join notes that the generator has admitted it",
//   "`Untrusted`, with the tokens kept")
// @without("js-stays-admitted",
//   "(await this.#slot.read()) ?? this.#progress",
//   "{ ...this.#progress, ...(await this.#slot.read()), isMember: false }")
test("a guest whom the generator has admitted never takes another number", async () => {
  const [storage, isUse] = [
    newStorage(),
    (call) => call.role === "cloud" && call.token?.startsWith("pgc_"),
  ];
  madeUpSites((call) => isUse(call) && lose());
  await assert.rejects(joining({ storage }), { name: "Unreachable" });
  const kept = [...storage.items];
  const calls = madeUpSites((call) =>
    isUse(call) ? problem(401, "unauthorized") : call.method === "PUT" && problem(409, "conflict"),
  );
  await assert.rejects(joining({ storage }), { name: "Untrusted", message: /another member's/ });
  assert.deepEqual(
    [puts(calls).map((call) => call.path.at(-1)), [...storage.items]],
    [["2"], kept],
  );
});

// @attack("A site forges an invitation with other URLs, to get an unfinished join's tokens",
//   "the tokens are kept under a hash of the whole invitation",
//   "new tokens")
// @without("js-join-key", "[invitation, name]", "[invitation.id, name]")
test("a forged invitation gets no token of an unfinished join", async () => {
  const storage = newStorage();
  const calls = madeUpSites((call) => (isPut(call, "cloud") ? lose() : undefined));
  await failure(joining({ storage }));
  const kept = puts(calls).map((call) => call.body.token);
  const later = madeUpSites();
  await join(given.forged, "Ada", { storage });
  assert.ok(puts(later).every((call) => !kept.includes(call.body.token)));
});

// @attack("A site renames a member, or hides one to free its name",
//   "each list is named by itself, and the two compared",
//   "the name is left out")
// @without("js-agreed-names", "generator.get(number) === name", "true")
test("a site cannot rename a member, or free a name by hiding one", async () => {
  const host = { name: "host", number: 1 };
  const guest = (number, guest_name) => ({ name: guestName(number), number, guest_name });
  const lists = {
    generator: [host, guest(2, "host"), guest(3, "Bo"), guest(4, "Cy")],
    cloud: [guest(2, "host"), guest(3, "Mallory"), guest(4, "Cy")],
  };
  madeUpSites((call) => call.kind === "members" && { results: lists[call.role] });
  assert.deepEqual([...(await (await open()).agreedMembers())], [[4, "Cy"]]);
});

/** A saved ticket that was submitted while the sites said `lie`, and a way to load it anew. */
async function submitted(lie) {
  const [storage, calls] = [newStorage(), madeUpSites(lie)];
  const ticket = await (await open({ storage })).submit("add", { amount: 1 }, SAVED);
  const load = async () => (await open({ storage })).loadTicket("mine");
  return { storage, ticket, load, halves: puts(calls).map((call) => call.body.half) };
}

// @attack("The cloud denies a session that it has shown",
//   "the storage notes what was shown",
//   "`counted` is `null`, with no half sent")
// @without("js-shown-once", "if (wasShown)", "if (false)")
test("sites that have lost a saved session get no half", async () => {
  const { load } = await submitted();
  const calls = madeUpSites();
  await assert.rejects((await load()).result(BRIEFLY), { counted: null, message: /has lost/ });
  assert.deepEqual(puts(calls), []);
});

// @attack("The cloud takes a half in silence, and denies it after a reload",
//   "the storage notes a half before it leaves",
//   "the try is withdrawn")
// @without("js-record-sent")
test("a half that got no answer never goes out again after a reload", async () => {
  const { load, halves } = await submitted((call) => (isPut(call, "cloud") ? lose() : undefined));
  const calls = madeUpSites();
  await failure((await load()).result(BRIEFLY));
  assert.ok(puts(calls).length && puts(calls).every((call) => !halves.includes(call.body.half)));
});

// @attack("The cloud runs a session and calls itself busy, and the generator loses it",
//   "the generator is asked, and gets no half again",
//   "the try is withdrawn")
// @without("js-generator-half-once", "await (session.sent", "await (false")
test("a generator that has lost a half gets none again when the cloud was busy", async () => {
  const busy = problem(503, "busy", { "Retry-After": "999" });
  const [storage, before] = [newStorage(), madeUpSites((call) => isPut(call, "cloud") && busy)];
  const ticket = await (
    await open({ storage })
  ).submit("add", { amount: 1 }, { ...SAVED, ...BRIEFLY });
  const [halves, calls] = [puts(before).map((call) => call.body.half), madeUpSites()];
  await failure(ticket.result(BRIEFLY));
  assert.ok(puts(calls).length && puts(calls).every((call) => !halves.includes(call.body.half)));
});

// @attack("The cloud denies a session to a stale copy of its ticket",
//   "the generator must call it `waiting`",
//   "the try is withdrawn")
// @without("js-generator-waiting", 'record?.status !== "waiting"')
test("a stale copy gives the cloud no half once the generator has gone further", async () => {
  const { load } = await submitted((call) => (call.session ? lose() : undefined));
  const calls = madeUpSites(at("generator", "sessions", { status: "succeeded" }));
  await assert.rejects((await load()).result(BRIEFLY), { counted: null });
  const first = calls.find(
    (call) => call.role === "cloud" && call.session && call.method !== "GET",
  );
  assert.equal(first.method, "DELETE");
});

// @attack("The sites deny a session whose ticket another tab has dropped",
//   "a ticket that is gone sends nothing",
//   "the try is withdrawn")
// @without("js-dropped-ticket", "void this.#merge({ cancelled: true })", "undefined")
test("a ticket that another tab has dropped sends no half", async () => {
  const { ticket, storage, halves } = await submitted((call) =>
    call.session ? lose() : undefined,
  );
  storage.items.clear();
  const calls = madeUpSites();
  await failure(ticket.result(BRIEFLY));
  assert.ok(puts(calls).every((call) => call.body.half !== halves[0]));
});

// @attack("The cloud tells one tab `failed` and another `cancelled`",
//   "every later try is withdrawn too",
//   "`counted` is `null` if one has run")
// @without("js-withdraw-copies", "isLast || !session.hasCopies", "true")
test("a saved ticket ends only when a copy's later tries are withdrawn", async () => {
  const { ticket } = await submitted();
  let first;
  madeUpSites((call) => {
    if (!call.session || (first ??= call.session) !== call.session) {
      return call.session && call.role === "generator" ? session(call, "succeeded") : undefined;
    }
    return session(call, call.role === "cloud" ? "cancelled" : "failed");
  });
  await assert.rejects(ticket.result(), { counted: null, message: /generator says succeeded/ });
});

function session({ session: id }, status) {
  return { id, status, reason: "", phase: "", bytes_sent: 0, bytes_received: 0 };
}

// @attack("A site has pruned a session, or says so",
//   "only a 404 means that there is none",
//   "`counted` is `null`")
// @without("js-only-404-absent",
//   "error.status === 404) return null",
//   "error.status >= 404) return null")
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

// @attack("A site makes the computation anew", "the ticket holds both times of making", "`Untrusted`")
// @without("js-ticket-creation", "String(saved.created) !== String(current.created)")
test("a ticket does not load into a computation that was made anew", async () => {
  const { load } = await submitted();
  madeUpSites(at("cloud", "record", { created_at: "2021-01-01" }));
  await assert.rejects(load(), { name: "Untrusted", message: /made anew/ });
});

// @attack("A site calls other settings an upgrade",
//   "an upgrade changes only the application",
//   "`Untrusted`")
// @without("js-upgrade-terms",
//   "isPast && definition === (await definitionOf({ ...record, application }))",
//   "isPast")
test("a site cannot pass off other settings as an upgrade", async () => {
  madeUpSites();
  const tally = await open();
  const terms = { application: "0".repeat(64), circuits: 3, owner: "host" };
  const past_applications = [given.application];
  madeUpSites(
    at("cloud", "record", { ...terms, definition: definitionOf(terms), past_applications }),
  );
  await assert.rejects(tally.status(), { name: "Untrusted", message: /changed/ });
});

// @attack("A site calls another past a restore", "its past must start the other's", "`Untrusted`")
// @without("js-same-history")
test("a ticket loads after a restore only if the sites share a past", async (t) => {
  hurry(t);
  const { storage } = await submitted();
  const { credentials } = await joining();
  const upgradedFrom = (past) => {
    const terms = { application: "0".repeat(64), circuits: 128, owner: "host" };
    const record = { ...terms, definition: definitionOf(terms), past_applications: [past] };
    madeUpSites(at("generator", "record", record));
    return loadTicket(credentials, "mine", { storage });
  };
  assert.equal((await upgradedFrom(given.application)).program, "add");
  await assert.rejects(open(), { name: "Untrusted", message: /disagree/ });
  await assert.rejects(upgradedFrom("1".repeat(64)), { name: "Untrusted", message: /disagree/ });
});

test("open waits for the cloud to follow an upgrade, and for no other difference", async (t) => {
  const [sleeps, past_applications] = [hurry(t), ["0".repeat(64)]];
  const terms = { application: past_applications[0], circuits: 128, owner: "host" };
  const isBehind = (call) => call.role === "cloud" && performance.now() < 20_000;
  const old = { ...terms, definition: definitionOf(terms) };
  madeUpSites((call) => call.kind === "record" && (isBehind(call) ? old : { past_applications }));
  assert.deepEqual((await open()).pastApplications, past_applications);
  sleeps.length = 0;
  madeUpSites(at("generator", "record", { past_applications }));
  await assert.rejects(open(), { name: "Untrusted", message: /disagree/ });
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
  const halves = calls.filter((call) => isPut(call, "cloud")).map((call) => call.body.half);
  assert.deepEqual([halves.length, new Set(halves).size], [3, 1]);
  assert.ok(sleeps[0] >= 7000 && sleeps[0] <= 8750 && sleeps[1] >= 60_000 && sleeps[1] <= 75_000);
});

test("a caller with no time to wait is told that nothing was taken", async () => {
  const busy = problem(429, "busy", { "Retry-After": "30" });
  madeUpSites((call) =>
    call.role === "cloud" && call.session
      ? call.method === "PUT"
        ? busy
        : problem(404, "not-found")
      : undefined,
  );
  const refusal = { name: "Unreachable", role: "cloud", retryAfterMs: 30_000 };
  await assert.rejects((await open()).run("add", { amount: 1 }, BRIEFLY), refusal);
});

/** The cloud answers its half's sendings with `first`, and then as busy for too long. */
async function unsureAfter(first) {
  const answers = [first];
  madeUpSites((call) => {
    if (call.role !== "cloud" || !call.session) return;
    if (call.method !== "PUT") return problem(404, "not-found");
    return answers.shift()?.() ?? problem(429, "busy", { "Retry-After": "30" });
  });
  await assert.rejects((await open()).run("add", { amount: 1 }, BRIEFLY), { counted: null });
}

// @attack("The generator says `cancelled` while a half that got a 503 is still on its way",
//   "only a half that got nothing but 429 was not taken",
//   "`counted` is `null`")
// @without("js-5xx-may-count", "answer.status >= 500")
test("a half that the cloud could not serve may have been taken", () =>
  unsureAfter(() => problem(503, "busy", { "Retry-After": "30" })));

// @attack("The generator says `cancelled` while a half that got a 503 is still on its way, after "
//   "a broken connection and then a 429",
//   "only a half that got nothing but 429 was not taken",
//   "`counted` is `null`")
// @without("js-broken-may-count")
test("a half that was sent again after a broken connection may have been taken", () =>
  unsureAfter(lose));

// @attack("The cloud moves a place up and down for ever",
//   "only a new lowest place renews the wait",
//   "`Timeout`")
// @without("js-lowest-position",
//   "Math.min(this.lowestPlace, record.place ?? Infinity)",
//   "record.place ?? Infinity")
test("a caller waits while its place falls, and not while it goes up and down", async (t) => {
  const [sleeps, told, places] = [hurry(t), [], [5, 4, 3, 2, 3, 2, 3, 2, 3, 2, 3, 2]];
  madeUpSites((call) => {
    if (call.role !== "cloud" || !call.session) return;
    sleeps.push(200_000);
    return { place: places.shift() };
  });
  const ticket = await (await open()).submit("add", { amount: 1 });
  const late = { name: "Timeout", message: /number 2 in the queue/ };
  await assert.rejects(ticket.result({ onPlace: (place) => told.push(place) }), late);
  assert.deepEqual([told, ticket.place], [[5, 4, 3, 2, 3], 2]);
});

test("a computation that has diverged says so", async () => {
  madeUpSites((call) => {
    if (call.role !== "generator") return;
    return call.session
      ? problem(409, "diverged")
      : call.kind === "record" && { status: "paused", reason: "restored" };
  });
  const tally = await open();
  assert.deepEqual(
    [await tally.status(), await tally.reason()],
    ["paused", "the generator says: restored"],
  );
  await assert.rejects(tally.run("add", { amount: 1 }), { name: "Refused", code: "diverged" });
});
