// Real sites, behind a network that a test can make lose requests or change answers.

import { afterEach } from "node:test";

import { Client } from "../../partialgc/web/evaluator/index.js";
import { given } from "./given.js";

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
    const { origin, pathname } = new URL(url);
    const call = {
      role: origin === given.users.guest.cloud.url ? "cloud" : "generator",
      method: init.method,
      path: pathname.replace("/api/v1/", ""),
      session: pathname.match(/sessions\/(.+)/)?.[1],
      token: init.headers.Authorization.replace("Bearer ", ""),
      body: init.body && JSON.parse(Buffer.from(init.body)),
      send: () => realFetch(url, init),
      cancel: () => realFetch(url, { method: "DELETE", headers: init.headers }),
    };
    calls.push(call);
    return (await handle(call)) ?? call.send();
  };
  return calls;
}

export async function changed(response, change) {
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

export const sessionsIn = (calls) => new Set(calls.flatMap((call) => call.session ?? [])).size;
