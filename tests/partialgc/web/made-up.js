// Two made-up sites, which say whatever a test likes. They compute nothing, so they start at once.

import { createHash } from "node:crypto";

import { Client } from "../../../partialgc/web/evaluator/index.js";
import { given } from "./given.js";
import { intercept, problem } from "./network.js";

export const open = (options) => new Client(given.users.guest).open(given.id, options);
export const guestName = (number) => `guest:${given.id.replaceAll("-", "")}:${number}`;

export function sessionRecord(id, status) {
  return { id, status, reason: "", phase: "", bytes_sent: 0, bytes_received: 0 };
}

/** A computation's record with `changes`, and with the definition that then fits it. */
export function redefined(record, changes) {
  const { application, circuits, owner } = { ...record, ...changes };
  const text = `partialgc definition 1\n${application}\n${circuits}\n${owner}`;
  return { ...record, ...changes, definition: createHash("sha256").update(text).digest("hex") };
}

/** `lie(call, truth)` may give a response, or fields to change. A session waits until it is
 * cancelled. Gives the list of calls, each with its `kind`. */
export function madeUpSites(lie = () => {}) {
  const sites = { generator: { sessions: new Map() }, cloud: { sessions: new Map() } };
  return intercept(async (call) => {
    call.kind =
      call.path.match(/(site|applications|places\/|places|members|sessions)[^s]*$/)?.[1] ??
      "record";
    const truth = answer(call, sites[call.role]);
    const change = await lie(call, truth);
    if (change instanceof Response) return change;
    if (call.kind === "applications") return new Response(given.manifest);
    return truth || change ? Response.json({ ...truth, ...change }) : problem(404, "not-found");
  });
}

function answer({ kind, role, method, path, session }, site) {
  const terms = { application: given.application, circuits: 128, owner: "host" };
  const number = site.number ?? 2;
  switch (kind) {
    case "site": {
      const peer = role === "cloud" ? "generator" : "cloud";
      return { role, protocol: 1, fingerprint: role, peer, user: guestName(number) };
    }
    case "places":
      return { ...terms, free: [2, 3], held: [] };
    case "places/":
      site.number = Number(path.split("/").at(-1));
      return { number: site.number, user: guestName(site.number) };
    case "sessions": {
      if (method === "PUT" && !site.sessions.has(session)) site.sessions.set(session, "waiting");
      if (method === "DELETE" && site.sessions.has(session))
        site.sessions.set(session, "cancelled");
      return site.sessions.has(session) && sessionRecord(session, site.sessions.get(session));
    }
    default: {
      const state = { status: "active", version: 0, split_proof: "", created_at: "2020-01-01" };
      return redefined({ id: given.id, ...terms, member: number, ...state });
    }
  }
}

/** Time passes only while the module sleeps. Gives the list of its sleeps. */
export function hurry(t) {
  const sleeps = [];
  t.mock.method(performance, "now", () => sleeps.reduce((sum, ms) => sum + ms, 0));
  t.mock.method(globalThis, "setTimeout", (wake, ms) => sleeps.push(ms) && setImmediate(wake));
  return sleeps;
}
