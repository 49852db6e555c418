// Every wait has an end. Times are in milliseconds.

import { InvalidValue } from "./errors.js";

export const REQUEST_MS = 30_000;
export const SUBMIT_MS = 13_000;
export const CANCEL_MS = 10_000;
const STAGE_MS = 300_000;
const LONG_POLL_MS = 20_000;
const GRACE_MS = 2_000;

/** @param {unknown} timeoutMs */
export function checkTimeout(timeoutMs) {
  if (timeoutMs === undefined) return;
  if (typeof timeoutMs !== "number" || !(timeoutMs >= 0 && timeoutMs < Infinity)) {
    throw new InvalidValue("timeoutMs must be a number of milliseconds, from 0 up");
  }
}

export class Deadline {
  #end;
  #pause = 20;

  constructor(ms = STAGE_MS) {
    checkTimeout(ms);
    this.ms = ms;
    this.#end = performance.now() + ms;
  }

  get left() {
    return Math.max(0, this.#end - performance.now());
  }

  get passed() {
    return this.left === 0;
  }

  /** The seconds to ask a site to hold a request for. */
  get wait() {
    return Math.floor(Math.min(this.left, LONG_POLL_MS) / 1000);
  }

  /** What to allow one request, so that even one made at the end can be answered. */
  get patience() {
    return Math.ceil(Math.min(this.left + GRACE_MS, REQUEST_MS));
  }

  /** Back off, since a busy site answers a long poll at once and a dead one not at all. */
  async pause() {
    await new Promise((resolve) => setTimeout(resolve, Math.min(this.#pause, this.left)));
    this.#pause = Math.min(2 * this.#pause, 500);
  }
}
