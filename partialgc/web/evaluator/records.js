// What the sites answer with. Fields that the evaluator has no use for are dropped.

import * as is from "./protocol/shapes.js";

export const OPEN = ["waiting", "running", "pending", "prepared"];
/** The statuses of a session that ended without commit, the most serious first. */
export const UNCOMMITTED = ["aborted", "rejected", "cancelled", "expired", "failed"];
/** A computation's statuses, from the healthiest to the most serious. */
export const STATUSES = /** @type {const} */ (["active", "paused", "closed", "aborted"]);

export const problem = is.object({
  type: is.printable,
  title: is.nullable(is.printable),
  detail: is.nullable(is.printable),
});

export const site = is.object({
  role: is.oneOf("generator", "cloud"),
  protocol: is.count,
  fingerprint: is.string,
  peer: is.nullable(is.string),
  user: is.nullable(is.printable),
});

const terms = {
  application: is.hash,
  engine: is.orElse(is.oneOf("cut-and-choose", "authenticated"), "cut-and-choose"),
  circuits: is.count,
  owner: is.printable,
};

export const computation = is.object({
  id: is.uuid,
  ...terms,
  label: is.orElse(is.string, ""),
  past_applications: is.orElse(is.list(is.hash), []),
  reason: is.orElse(is.printable, ""),
  definition: is.hash,
  status: is.oneOf(...STATUSES),
  version: is.natural,
  split_proof: is.base64,
  member: is.nullable(is.count),
  created_at: is.timestamp,
  run: is.nullable(
    is.object({ id: is.uuid, program: is.string, stage: is.count, member: is.count }),
  ),
});

export const member = is.object({
  name: is.printable,
  guest_name: is.orElse(is.string, ""),
  number: is.count,
});

const numbers = is.list(is.count, 0, 10_000);
export const places = is.object({ ...terms, free: numbers, held: numbers });
export const claim = is.object({ number: is.count, user: is.string });

export const session = is.object({
  id: is.uuid,
  status: is.oneOf(...OPEN, "succeeded", ...UNCOMMITTED),
  reason: is.printable,
  reason_code: is.orElse(is.string, ""),
  phase: is.printable,
  place: is.nullable(is.count),
  bytes_sent: is.natural,
  bytes_received: is.natural,
  output: is.nullable(is.base64),
});

/** @typedef {ReturnType<typeof computation>} ComputationRecord */
/** @typedef {ReturnType<typeof member>} MemberRecord */
/** @typedef {ReturnType<typeof session>} SessionRecord */

/** @param {SessionRecord | Error | null} record */
export const isOpen = (record) => !(record instanceof Error) && OPEN.includes(record?.status ?? "");
