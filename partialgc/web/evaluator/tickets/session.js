// One session as its evaluator sees it: two halves to place, two ends to learn, one output.

/** @import { Deadline } from "../http/deadline.js" */
/** @import { Header } from "../index.js" */
/** @import { Plan } from "./plan.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { SessionRecord } from "../records.js" */
/** @import { Options, Site, Traffic } from "../http/transport.js" */
/** @import { Submission } from "../protocol/submission.js" */
import { pack, toBase64 } from "../protocol/bits.js";
import { SUBMIT_MS } from "../http/deadline.js";
import { BadOutput, Refused, Unreachable, Untrusted, tolerate } from "../errors.js";
import { MAX_TRIES, randomness, sessionId } from "./plan.js";
import { VERSION, randomBytes } from "../protocol/primitives.js";
import * as records from "../records.js";
import { submitWith } from "../protocol/submission.js";
import { width } from "../protocol/types.js";

/** The site gave no usable answer. One that has pruned the session's record gives none. */
const UNKNOWN = "unknown";
/** The site has no such session, and refuses to take it. */
const ABSENT = "absent";

/** What each site last said of a session. Either may lie, so neither's word alone settles it. */
export class Ends {
  /** Whether the cloud's output came, and its MAC verified. */
  verified = false;
  /** Why the cloud's output does not verify. */
  flaw = "";

  /** @param {(SessionRecord | null | undefined)[]} both null for absent, undefined for unknown */
  constructor(both) {
    /** @type {string[]} */
    this.both = both.map((record) => record?.status ?? (record === null ? ABSENT : UNKNOWN));
    const witnesses = both.filter((record) => record?.status === this.status && record.reason);
    this.reason = [...new Set(witnesses.map((record) => record?.reason))].join("; ");
  }

  get committed() {
    return this.verified || this.both.every((end) => end === "succeeded");
  }

  get uncommitted() {
    return this.both.every(isDead);
  }

  /** A cancellation at one site breaks the link, and so is a failure at the other. */
  get retryable() {
    return this.both.every((end) => end === "failed");
  }

  /** How a session ends that its evaluator withdraws in time. */
  get withdrawn() {
    return this.both.every((end) => end === "cancelled" || end === "failed");
  }

  /** The graver of the two. */
  get status() {
    return records.UNCOMMITTED.find((status) => this.both.includes(status)) ?? "cancelled";
  }

  toString() {
    /** @type {Record<string, string>} */
    const words = { [UNKNOWN]: "does not answer for it", [ABSENT]: "does not have it" };
    const [generator, cloud] = this.both.map((end) => words[end] ?? `says ${end}`);
    return `the generator ${generator} and the cloud ${cloud}${this.flaw && `, but ${this.flaw}`}`;
  }
}

/** @param {string} end */
function isDead(end) {
  return end === ABSENT || records.UNCOMMITTED.some((status) => status === end);
}

/** One try at one stage, with randomness and an id of its own. */
export class Session {
  /** Whether both sites have taken their halves. */
  placed = false;
  /** Whether the cloud's half has left. It never leaves again: a half opened twice leaks. */
  sent = false;
  /** Whether both sites have said that it ended without commit. */
  dead = false;
  /** Whether this client has begun to cancel it. Its halves then never go out again. */
  withdrawn = false;
  /** Whether the cloud answered its half's last sending with "busy", so that it may go again. */
  turnedAway = false;
  /** Whether any sending of that half failed otherwise than by a 429, and may yet arrive. */
  #inDoubt = false;
  /** Whether another tab could send its halves too. */
  hasCopies = false;
  /** Why a site would not take its half. @type {Refused | undefined} */
  refusal;
  /** In the cloud's queue, by the cloud's last word. @type {number | null} */
  place = null;
  /** The best that it has had. */
  lowestPlace = Infinity;
  #agreement;
  #traffic;
  #submission;

  /**
   * @param {Agreement} agreement @param {Traffic} traffic @param {Plan} plan
   * @param {number} retries the earlier tries at the plan's stage
   */
  static async draw(agreement, traffic, plan, retries) {
    const { program, stage, run, inputs } = plan;
    const header = {
      version: VERSION,
      computation: agreement.record.id,
      definition: agreement.record.definition,
      program: program.name,
      stage,
      run,
      public: toBase64(pack(inputs[0].public)),
      session: await sessionId(plan, retries),
      evaluator: agreement.user,
      member: Number(agreement.record.member),
    };
    const outputWidth = width(program.stages[stage].evaluator_outputs);
    const submission = await submitWith(
      await randomness(plan, header),
      inputs[0].private,
      outputWidth,
    );
    return new Session(agreement, traffic, submission, header, retries);
  }

  /**
   * @param {Agreement} agreement @param {Traffic} traffic @param {Submission} submission
   * @param {Header} header @param {number} retries
   */
  constructor(agreement, traffic, submission, header, retries) {
    this.#agreement = agreement;
    this.#traffic = traffic;
    this.#submission = submission;
    this.header = Object.freeze(header);
    this.retries = retries;
    /** Among all of its ticket's tries. */
    this.number = header.stage * MAX_TRIES + retries;
  }

  /** @param {Site} site */
  half(site) {
    return this.#submission.halves[site.role].slice();
  }

  /** @param {Site} site @param {Deadline} deadline */
  put(site, deadline, half = this.half(site), query = "") {
    const body = { header: this.header, half: toBase64(half) };
    const onDoubt = () => void (this.#inDoubt ||= site.role === "cloud");
    return this.#call("PUT", site, deadline, { body, query, onDoubt, maxMs: SUBMIT_MS });
  }

  /** The cloud's half, which starts the session. @param {Deadline} deadline */
  async send(deadline) {
    [this.sent, this.turnedAway] = [true, false];
    try {
      await this.put(this.#agreement.sites[1], deadline);
    } catch (error) {
      this.turnedAway = error instanceof Unreachable && error.retryAfterMs !== null;
      throw error;
    }
  }

  /** Null if the site shows no such session. @param {Site} site @param {Deadline} deadline */
  look(site, deadline, wait = deadline.wait) {
    return this.#call("GET", site, deadline, { query: `wait=${wait}` }).catch(nullIfMissing);
  }

  /**
   * Cancel if it still can be. Null if the site has no such session and will take none.
   * @param {Site} site @param {Deadline} deadline
   */
  async cancel(site, deadline) {
    const record = await this.#call("DELETE", site, deadline).catch(nullIfMissing);
    if (record) return record;
    // No half is on its way to a cloud that has turned it away, and noise would fare no better.
    if (site.role === "cloud" && this.turnedAway && !this.#inDoubt && !this.hasCopies) return null;
    // The half may still be on its way, so noise takes its id.
    try {
      await this.put(site, deadline, randomBytes(this.half(site).length), "block=true");
    } catch (error) {
      // With 401 or 404 nothing of the computation shows, so the first 404 meant nothing either.
      if (!(error instanceof Refused) || [401, 404].includes(error.status)) throw error;
      if ((await this.look(site, deadline, 0)) === null) return null;
    }
    return this.#call("DELETE", site, deadline);
  }

  /**
   * Cancel at both sites, the generator first, and wait for a commit under way.
   * @param {Deadline} deadline
   */
  async withdraw(deadline) {
    this.withdrawn = true;
    const { sites } = this.#agreement;
    const answers = [];
    for (const site of sites) answers.push(await this.cancel(site, deadline).catch(tolerate));
    for (const [k, site] of sites.entries()) {
      while (records.isOpen(answers[k]) && !deadline.passed) {
        await deadline.pause();
        answers[k] = await this.cancel(site, deadline).catch(tolerate);
      }
    }
    const [ends, cloud] = [new Ends(answers), answers[1]];
    this.dead ||= ends.uncommitted;
    try {
      if (cloud?.status === "succeeded") ends.verified = !!(await this.openOutput(cloud, deadline));
    } catch (error) {
      if (error instanceof BadOutput) ends.flaw = error.message;
      else tolerate(error);
    }
    return ends;
  }

  /**
   * The output in the cloud's record, once the split proof and the MAC verify.
   * @param {SessionRecord} record @param {Deadline} deadline
   */
  async openOutput(record, deadline) {
    const options = { deadline, traffic: this.#traffic };
    await this.#agreement.checkSplit(() => this.#agreement.readBoth(options));
    if (record.output === null) {
      throw new BadOutput("the cloud says that the session succeeded, but gives no output");
    }
    return this.#submission.open(record.output);
  }

  /** @param {string} method @param {Site} site @param {Deadline} deadline @param {Options} [more] */
  async #call(method, site, deadline, more) {
    const path = `${this.#agreement.path}/sessions/${this.header.session}`;
    const options = { deadline, traffic: this.#traffic, ...more };
    const record = await site.call(method, path, records.session, options);
    if (record.id !== this.header.session) {
      throw new Untrusted(`${site.name} answered about another session`);
    }
    if (site.role === "cloud") {
      this.place = record.place;
      // check: js-lowest-position
      this.lowestPlace = Math.min(this.lowestPlace, record.place ?? Infinity);
    }
    return record;
  }
}

/** @param {unknown} error */
function nullIfMissing(error) {
  if (error instanceof Refused && error.status === 404) return null; // check: js-only-404-absent
  throw error;
}
