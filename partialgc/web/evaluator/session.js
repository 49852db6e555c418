// One session as its evaluator sees it: two halves to place, two ends to learn, one output.

/** @import { Deadline } from "./deadline.js" */
/** @import { Header, Program } from "./index.js" */
/** @import { StageInputs } from "./manifest.js" */
/** @import { Opened } from "./opened.js" */
/** @import { SessionRecord } from "./records.js" */
/** @import { Options, Site, Traffic } from "./site.js" */
/** @import { Submission } from "./submission.js" */
import { pack, toBase64 } from "./bits.js";
import { BadOutput, PartialGCError, Refused, Untrusted } from "./errors.js";
import { VERSION, randomBytes } from "./primitives.js";
import * as records from "./records.js";
import { RANDOMNESS, submitWith } from "./submission.js";
import { width } from "./types.js";

/** The site gave no usable answer. */
const UNKNOWN = "unknown";
/** The site has no such session, and refuses to take it. */
const ABSENT = "absent";

/** For tidying up: a site's failure gives undefined, and a bug still throws. @param {unknown} error */
export function tolerate(error) {
  if (!(error instanceof PartialGCError)) throw error;
  return undefined;
}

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

  /** The graver of the two. */
  get status() {
    return records.DEAD.find((status) => this.both.includes(status)) ?? "cancelled";
  }

  toString() {
    /** @type {Record<string, string>} */
    const words = { [UNKNOWN]: "does not answer", [ABSENT]: "does not have it" };
    const [generator, cloud] = this.both.map((end) => words[end] ?? `says ${end}`);
    return `the generator ${generator} and the cloud ${cloud}${this.flaw && `, but ${this.flaw}`}`;
  }
}

/** @param {string} end */
function isDead(end) {
  return end === ABSENT || records.DEAD.some((status) => status === end);
}

/** One try at one stage, with randomness and an id of its own. */
export class Session {
  /** Whether both sites have taken their halves. */
  placed = false;
  /** Whether this client has begun to cancel it. Its halves then never go out again. */
  withdrawn = false;
  #opened;
  #traffic;
  #submission;

  /**
   * @param {Opened} opened @param {Traffic} traffic
   * @param {{ program: Program, stage: number, run: string, inputs: StageInputs }} step
   */
  static async draw(opened, traffic, { program, stage, run, inputs }) {
    const outputWidth = width(program.stages[stage].evaluator_outputs);
    const submission = await submitWith(randomBytes(RANDOMNESS), inputs.private, outputWidth);
    return new Session(opened, traffic, submission, {
      version: VERSION,
      computation: opened.record.id,
      definition: opened.record.definition,
      program: program.name,
      stage,
      run,
      public: toBase64(pack(inputs.public)),
      session: crypto.randomUUID(),
      evaluator: opened.user,
      member: Number(opened.record.member),
    });
  }

  /**
   * @param {Opened} opened @param {Traffic} traffic @param {Submission} submission
   * @param {Header} header
   */
  constructor(opened, traffic, submission, header) {
    this.#opened = opened;
    this.#traffic = traffic;
    this.#submission = submission;
    this.header = Object.freeze(header);
  }

  /** @param {Site} site */
  half(site) {
    return this.#submission.halves[site.role].slice();
  }

  /** @param {Site} site @param {Deadline} deadline */
  put(site, deadline, half = this.half(site)) {
    const body = { header: this.header, half: toBase64(half) };
    return this.#call("PUT", site, deadline, { body });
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
    // The half may still be on its way, so noise takes its id.
    try {
      await this.put(site, deadline, randomBytes(this.half(site).length));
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
    const { sites } = this.#opened;
    const answers = [];
    for (const site of sites) answers.push(await this.cancel(site, deadline).catch(tolerate));
    for (const [k, site] of sites.entries()) {
      while (records.isOpen(answers[k]) && !deadline.passed) {
        await deadline.pause();
        answers[k] = await this.cancel(site, deadline).catch(tolerate);
      }
    }
    const [ends, cloud] = [new Ends(answers), answers[1]];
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
    const options = { ms: deadline.patience, traffic: this.#traffic };
    await this.#opened.checkSplit(() => this.#opened.readBoth(options));
    if (record.output === null) {
      throw new BadOutput("the cloud says that the session succeeded, but gives no output");
    }
    return this.#submission.open(record.output);
  }

  /** @param {string} method @param {Site} site @param {Deadline} deadline @param {Options} [more] */
  async #call(method, site, deadline, more) {
    const path = `${this.#opened.path}/sessions/${this.header.session}`;
    const options = { ms: deadline.patience, traffic: this.#traffic, ...more };
    const record = await site.call(method, path, records.session, options);
    if (record.id !== this.header.session) {
      throw new Untrusted(`${site.name} answered about another session`);
    }
    return record;
  }
}

/** @param {unknown} error */
function nullIfMissing(error) {
  if (error instanceof Refused && error.status === 404) return null;
  throw error;
}
