// What the sites answer with. Fields that the evaluator has no use for are dropped.

import * as is from "./shapes.js";

export const OPEN = /** @type {const} */ (["waiting", "running", "pending", "prepared"]);
/** The ends without commit, the gravest first. */
export const DEAD = /** @type {const} */ ([
  "aborted",
  "rejected",
  "cancelled",
  "expired",
  "failed",
]);
/** From the healthiest to the gravest. */
export const LIVES = /** @type {const} */ (["active", "paused", "closed", "aborted"]);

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

export const computation = is.object({
  id: is.uuid,
  application: is.hash,
  circuits: is.count,
  owner: is.printable,
  definition: is.hash,
  status: is.oneOf(...LIVES),
  version: is.natural,
  split_proof: is.base64,
  member: is.nullable(is.count),
  run: is.nullable(
    is.object({ id: is.uuid, program: is.string, stage: is.count, member: is.count }),
  ),
});

export const member = is.object({ name: is.printable, number: is.count });

export const session = is.object({
  id: is.uuid,
  status: is.oneOf(...OPEN, "succeeded", ...DEAD),
  reason: is.printable,
  phase: is.printable,
  bytes_sent: is.natural,
  bytes_received: is.natural,
  output: is.nullable(is.base64),
});

/** @typedef {ReturnType<typeof computation>} ComputationRecord */
/** @typedef {ReturnType<typeof session>} SessionRecord */

/** @param {SessionRecord | null | undefined} record */
export const isOpen = (record) => OPEN.some((status) => status === record?.status);
