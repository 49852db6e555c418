// Real sites, behind a network that a test can make lose requests or change answers.

import assert from "node:assert/strict";
import { afterEach } from "node:test";

import { Client } from "../../../partialgc/web/evaluator/index.js";
import { given } from "./given.js";

export const RECORD = /^computations\/[^/]+$/;
const realFetch = globalThis.fetch;
afterEach(() => mend());

export const open = (name, options = {}, user = "guest") =>
  new Client(given.users[user]).open(given.ids[name], options);

export function mend() {
  globalThis.fetch = realFetch;
}

/** `handle` may answer a call, or leave it to the site. Gives the growing list of calls. */
export function intercept(handle = () => {}) {
  const calls = [];
  globalThis.fetch = async (url, init) => {
    const { origin, pathname, search } = new URL(url);
    const call = {
      role: origin === given.users.guest.cloud.url ? "cloud" : "generator",
      method: init.method,
      query: search,
      path: pathname.replace("/api/v1/", ""),
      session: pathname.match(/sessions\/(.+)/)?.[1],
      token: init.headers.Authorization?.replace("Bearer ", ""),
      body: init.body && JSON.parse(Buffer.from(init.body)),
      send: () => realFetch(url, init),
      cancel: () => realFetch(url, { method: "DELETE", headers: init.headers }),
    };
    calls.push(call);
    return (await handle(call)) ?? call.send();
  };
  return calls;
}

async function changed(response, change) {
  const record = await response.json();
  return Response.json({ ...record, ...change(record) }, { status: response.status });
}

/** Sites whose role matches `roles` change their answers on paths that match `path`. */
export const lie = (roles, path, change) =>
  intercept(async (call) => {
    if (call.role.match(roles) && path.test(call.path)) return changed(await call.send(), change);
  });

export function lose() {
  throw new TypeError("fetch failed");
}

export const problem = (status, code, headers = {}) =>
  Response.json({ type: `urn:partialgc:${code}`, detail: code }, { status, headers });

/** The cloud commits the session whose half `call` holds. */
export async function commit(call) {
  while ((await (await call.send()).json()).status !== "succeeded");
}

export const failure = (promise) => promise.then(assert.fail, (error) => error);
export const isPut = (call, role) => call.method === "PUT" && call.role === role;
export const usesCloudToken = ({ role, token }) => role === "cloud" && token?.startsWith("pgc_");
export const sessionsIn = (calls) => new Set(calls.flatMap((call) => call.session ?? [])).size;

/** The first `count` sessions end without commit, and both sites seem to say that they failed. */
export function failSessions(count) {
  const failed = new Set();
  return intercept(async (call) => {
    if (call.session && failed.size < count) failed.add(call.session);
    if (!failed.has(call.session)) return;
    const answer = await call.send();
    if (call.method === "PUT") await call.cancel();
    return changed(answer, () => ({ status: "failed" }));
  });
}

/**
 * Start `act`, and stop it for good at its request number `count`, as a reload would. With
 * `arrives`, that request still reaches its site. False if `act` finished with fewer requests.
 */
export async function reloadAt(count, arrives, act) {
  const underWay = [];
  const stopped = new Promise((resolve) => {
    const calls = intercept((call) => {
      const number = calls.length - 1;
      if (number < count || (number === count && arrives)) underWay.push(call.send());
      if (number < count) return underWay.at(-1);
      resolve(true);
      return new Promise(() => {});
    });
  });
  const wasCut = await Promise.race([stopped, act().then(() => false)]);
  await Promise.all(underWay);
  await new Promise((resolve) => setTimeout(resolve, 10));
  mend();
  return wasCut;
}
