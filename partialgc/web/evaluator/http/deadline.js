// Deadlines, so that no wait is endless. Times are in milliseconds.

import { InvalidValue } from "../errors.js";

export const REQUEST_MS = 30_000;
/** How long a site may take to accept a half, which may wait in a queue and is not sent twice. */
export const SUBMIT_MS = 120_000;
export const JOIN_MS = 60_000;
export const CANCEL_MS = 10_000;
/** How long a change may take from one site to the other, before they are said to disagree. */
export const SETTLE_MS = 3_000;
/** How long the cloud may take to follow the generator's upgrade: it may have to restart a worker. */
export const UPGRADE_MS = 30_000;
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

/** @param {number} ms */
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Deadline {
  #end = 0;
  #pause = 20;
  #holdOff = 0;

  constructor(ms = STAGE_MS) {
    checkTimeout(ms);
    this.ms = ms;
    this.renew();
  }

  renew() {
    this.#end = performance.now() + this.ms;
  }

  get left() {
    return Math.max(0, this.#end - performance.now());
  }

  get passed() {
    return this.left === 0;
  }

  /** How many seconds a site is asked to hold a long poll. */
  get wait() {
    return Math.floor(Math.min(this.left, LONG_POLL_MS) / 1000);
  }

  /** The time-out for one request, with some grace so that even the last one can be answered. */
  requestMs(maxMs = REQUEST_MS) {
    return Math.ceil(Math.min(this.left + GRACE_MS, maxMs));
  }

  /** The options for a request that must end by this deadline. */
  get options() {
    return { deadline: this };
  }

  /** Make the next pause this long, since a site has asked for that. @param {number} ms */
  holdOff(ms) {
    this.#holdOff = ms;
  }

  /** Back off, since a busy site answers a long poll at once and a dead one not at all. */
  async pause() {
    const ms = Math.max(this.#pause, this.#holdOff);
    [this.#pause, this.#holdOff] = [Math.min(2 * this.#pause, 500), 0];
    await sleep(Math.min(ms, this.left));
  }
}
