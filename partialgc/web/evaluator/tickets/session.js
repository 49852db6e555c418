// The requests about one session: sending a half, polling, cancelling and opening the output.

/** @import { Options, Site, Traffic } from "../http/transport.js" */
/** @import { SessionRecord } from "../records.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Plan } from "./plan.js" */
import { BadOutput, Refused, Untrusted, ownError } from "../errors.js";
import { Deadline, SUBMIT_MS } from "../http/deadline.js";
import { pack, toBase64 } from "../protocol/bits.js";
import { VERSION, randomBytes } from "../protocol/primitives.js";
import { submitWith } from "../protocol/submission.js";
import { decodeFields, width } from "../protocol/types.js";
import * as records from "../records.js";
import { perform } from "./calls.js";
import { Ends } from "./verdicts.js";

/** The session of the try that `plan` is at. */
export class Session {
  /** Whether the generator has taken its half. */
  isAtGenerator = false;
  /** Whether the cloud answered its half with "busy", so that the half may be sent again. */
  wasTurnedAway = false;
  /** Its position in the queue, as the cloud last said. @type {number | null} */
  position = null;
  /** Whether a copy may send the cloud's half, or a failed sending of it may yet arrive. */
  #mayArrive;
  #agreement;
  #traffic;
  /** @type {ReturnType<typeof split> | undefined} */
  #split;

  /** @param {Agreement} agreement @param {Plan} plan @param {Traffic} traffic
   * @param {boolean} hasCopies */
  constructor(agreement, plan, traffic, hasCopies) {
    this.plan = plan;
    this.generator = agreement.sites[0];
    this.cloud = agreement.sites[1];
    this.#agreement = agreement;
    this.#traffic = traffic;
    this.#mayArrive = hasCopies;
  }

  /** Sends a site its half. With `isNoise` it sends random bytes, which only take the session's id.
   * @param {Site} site @param {Deadline} deadline */
  *put(site, deadline, isNoise = false) {
    const { header, halves } = yield* this.#submission();
    const half = isNoise ? randomBytes(halves[site.role].length) : halves[site.role];
    const [body, query] = [{ header, half: toBase64(half) }, isNoise ? "block=true" : ""];
    const onDoubt = () => void (this.#mayArrive ||= site === this.cloud);
    return yield* this.#fetch("PUT", site, deadline, { body, query, onDoubt, maxMs: SUBMIT_MS });
  }

  /** Gives null if the site shows no such session. @param {Site} site @param {Deadline} deadline */
  look(site, deadline, wait = deadline.wait) {
    return this.#unlessMissing("GET", site, deadline, { query: `wait=${wait}` });
  }

  /** Cancels if there is time. Gives null if the site lacks the session and refuses it.
   * @param {Site} site @param {Deadline} deadline */
  *cancel(site, deadline) {
    const record = yield* this.#unlessMissing("DELETE", site, deadline);
    // No half is on its way to a cloud that has turned it away, and noise would fare no better.
    if (record || (site === this.cloud && this.wasTurnedAway && !this.#mayArrive)) return record;
    // The half may be on its way, or a copy of the ticket may send it later. Noise takes its id.
    try {
      yield* this.put(site, deadline, true);
    } catch (error) {
      // With 401 or 404 nothing of the computation shows, so the first 404 meant nothing either.
      if (!(error instanceof Refused) || [401, 404].includes(error.status)) throw error;
      if (!(yield* this.look(site, deadline, 0))) return null;
    }
    return yield* this.#fetch("DELETE", site, deadline);
  }

  /** Cancels at both sites, the generator first, and waits for a commit that is under way.
   * @param {Deadline} deadline */
  *withdraw(deadline) {
    let generator = yield* this.account(this.generator, deadline);
    let cloud = yield* this.account(this.cloud, deadline);
    while ([generator, cloud].some(records.isOpen) && !deadline.passed) {
      yield* perform(() => deadline.pause());
      if (records.isOpen(generator)) generator = yield* this.account(this.generator, deadline);
      if (records.isOpen(cloud)) cloud = yield* this.account(this.cloud, deadline);
    }
    const ends = new Ends(generator, cloud);
    if (cloud instanceof Error || cloud?.status !== "succeeded") return ends;
    try {
      ends.output = yield* this.openOutput(cloud, deadline);
    } catch (error) {
      // If the split proof cannot be fetched, the sites' accounts are all there is.
      if (ownError(error) instanceof BadOutput) ends.flaw = ownError(error).message;
    }
    return ends;
  }

  /** Gives the output in the cloud's record, if the split proof and the MAC verify.
   * @param {SessionRecord} record @param {Deadline} deadline */
  *openOutput({ output, bytes_sent, bytes_received }, deadline) {
    const [agreement, options] = [this.#agreement, { deadline, traffic: this.#traffic }];
    yield* perform(() => agreement.checkSplit(() => agreement.readBoth(options)));
    if (!output)
      throw new BadOutput("the cloud says that the session succeeded, but gives no output");
    const { header, halves, open, fields } = yield* this.#submission();
    const [generatorHalf, cloudHalf] = [halves.generator.slice(), halves.cloud.slice()];
    const receipt = { header, generatorHalf, cloudHalf, linkBytes: bytes_sent + bytes_received };
    return { values: decodeFields(fields, open(output)), receipt };
  }

  /** Adds what the generator can tell to the `known` cause of the delay. @param {string} known */
  *diagnose(known) {
    const [causes, brief] = [new Set([known]), new Deadline(0)];
    let cause;
    try {
      const record = yield* this.look(this.generator, brief);
      if (record?.reason && !known.includes(record.reason)) {
        causes.add(`at the generator, it is ${describe(record)}`);
      }
      const read = () => this.#agreement.read(this.generator, brief.options);
      const { status, reason, run } = yield* perform(read);
      if (status !== "active")
        causes.add(`the computation is ${status}${reason && ` (${reason})`}`);
      if (run && run.id !== this.plan.run) causes.add(`member ${run.member} has a run open`);
    } catch (error) {
      causes.add((cause = ownError(error)).message);
    }
    return { delay: [...causes].join("; "), cause };
  }

  /** Cancels at one site, and gives its account. @param {Site} site @param {Deadline} deadline */
  *account(site, deadline) {
    try {
      return yield* this.cancel(site, deadline);
    } catch (error) {
      return ownError(error);
    }
  }

  #submission() {
    return perform(() => (this.#split ??= split(this.#agreement, this.plan)));
  }

  /** @param {string} method @param {Site} site @param {Deadline} deadline @param {Options} [more] */
  *#unlessMissing(method, site, deadline, more) {
    try {
      return yield* this.#fetch(method, site, deadline, more);
    } catch (error) {
      if (error instanceof Refused && error.status === 404) return null; // check: js-only-404-absent
      throw error;
    }
  }

  /** @param {string} method @param {Site} site @param {Deadline} deadline @param {Options} [more] */
  *#fetch(method, site, deadline, more) {
    const id = (yield* this.#submission()).header.session;
    const path = `${this.#agreement.path}/sessions/${id}`;
    const options = { deadline, traffic: this.#traffic, ...more };
    const record = yield* perform(() => site.call(method, path, records.session, options));
    if (record.id !== id) throw new Untrusted(`${site.name} answered about another session`);
    if (site === this.cloud) this.position = record.place;
    return record;
  }
}

/** Makes a try's header and halves. @param {Agreement} agreement @param {Plan} plan */
async function split({ record, user }, plan) {
  const { program, stage, run, inputs } = plan;
  const header = Object.freeze({
    version: VERSION,
    computation: record.id,
    definition: record.definition,
    program: program.name,
    stage,
    run,
    public: toBase64(pack(inputs[0].public)),
    session: await plan.sessionId(),
    evaluator: user,
    member: Number(record.member),
  });
  const randomness = await plan.randomness(header);
  const fields = program.stages[stage].evaluator_outputs;
  return { header, fields, ...(await submitWith(randomness, inputs[0].private, width(fields))) };
}

/** @param {SessionRecord} record */
export function describe({ status, reason, phase, place }) {
  const detail = [reason || phase, place && `number ${place} in the queue`].filter(Boolean);
  return detail.length ? `${status} (${detail.join("; ")})` : status;
}
