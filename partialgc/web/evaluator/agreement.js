// A computation at both sites, and the checks that a client makes before it trusts one.

/** @import { Manifest, OpenOptions, SiteAccess } from "./index.js" */
/** @import { ComputationRecord } from "./records.js" */
/** @import { Options } from "./site.js" */
import { utf8 } from "./bits.js";
import { CANCEL_MS, Deadline, REQUEST_MS, SETTLE_MS, UPGRADE_MS } from "./deadline.js";
import { InvalidValue, Refused, Untrusted } from "./errors.js";
import { VERSION, hexHash } from "./primitives.js";
import * as records from "./records.js";
import { toUuid } from "./shapes.js";
import { Site } from "./site.js";
import { verifySplit } from "./submission.js";

const MIN_SECURITY_BITS = 40;
const AUTHENTICATED_BITS = 40;
/** Semi-honest mode and the authenticated engine garble one circuit, and so have no split. */
const NO_SPLIT = 1;
const AGREED = /** @type {const} */ ([
  "application",
  "engine",
  "circuits",
  "owner",
  "member",
  "past_applications",
]);

/** @typedef {[generator: Site, cloud: Site]} Sites */
/** @typedef {Pick<ComputationRecord, "application" | "engine" | "circuits" | "owner">} Terms */

/** @param {{ generator: SiteAccess, cloud: SiteAccess }} access @returns {Sites} */
export function sitesOf(access) {
  const generator = new Site("generator", access?.generator);
  const cloud = new Site("cloud", access?.cloud);
  if (generator.url === cloud.url) {
    throw new InvalidValue("one site is given as both generator and cloud; it would see all");
  }
  if (access.generator.token.trim() === access.cloud.token.trim()) {
    throw new InvalidValue("one token is given for both sites; each site issues its own");
  }
  return [generator, cloud];
}

/**
 * Ask both sites at once. If both fail, the error is always the generator's.
 * @template T @param {Sites} sites @param {(site: Site) => Promise<T>} ask
 */
export function atBoth(sites, ask) {
  return allOrFirstError(sites.map(ask));
}

/** Unlike Promise.all, this waits for every one. @template T @param {Promise<T>[]} promises */
export async function allOrFirstError(promises) {
  return (await Promise.allSettled(promises)).map((answer) => {
    if (answer.status === "rejected") throw answer.reason;
    return answer.value;
  });
}

/**
 * The sites' answers, once they are alike or have stopped changing.
 * @template T @param {Sites} sites @param {(site: Site) => Promise<T>} ask
 */
export async function askUntilAlike(sites, ask) {
  let [last, settling] = ["", new Deadline(SETTLE_MS)];
  for (const deadline = new Deadline(REQUEST_MS); ; await settling.pause()) {
    const answers = await atBoth(sites, ask);
    const [generator, cloud] = answers.map((answer) => JSON.stringify(answer));
    if (generator + cloud !== last) [last, settling] = [generator + cloud, new Deadline(SETTLE_MS)];
    if (generator === cloud || settling.passed || deadline.passed) return answers;
  }
}

/** What both sites agreed on. It holds on to its application, even past an upgrade. */
export class Agreement {
  /** The runs that a ticket is taking through their stages at this moment. */
  drivenRuns = new Set();
  #splitVerified;
  #both;

  /**
   * @param {Sites} sites @param {string} user @param {ComputationRecord[]} both
   * @param {Manifest} manifest
   */
  constructor(sites, user, both, manifest) {
    const [generator, record] = both;
    this.#both = both;
    /** When each site made it. A site that went back to a backup could make it anew. */
    this.created = both.map(({ created_at }) => created_at);
    this.label = generator.label === record.label ? record.label : "";
    this.sites = sites;
    this.user = user;
    this.record = record;
    this.manifest = manifest;
    this.path = `computations/${record.id}`;
    this.#splitVerified = record.circuits === NO_SPLIT;
  }

  /** @param {Site} site @param {Options} [options] */
  async read(site, options) {
    const record = await readComputation(site, this.record.id, options);
    if (!(await hasOrHad(record, this.record))) {
      throw new Untrusted(`${site.name} has changed the computation's definition`);
    }
    if (record.created_at !== this.created[this.sites.indexOf(site)]) {
      throw new Untrusted(`${site.name} has made the computation anew under the same id`);
    }
    return record;
  }

  /** @param {Options} [options] */
  readBoth(options) {
    return atBoth(this.sites, (site) => this.read(site, options));
  }

  /** This agreement as it was for a ticket. @param {string} application @param {string} definition */
  async under(application, definition) {
    if (definition === this.record.definition) return this;
    if (!(await hasOrHad(this.record, { application, definition }))) {
      throw new Untrusted(
        `this computation has never run the ticket's application, ${application}`,
      );
    }
    const both = this.#both.map((record) => ({ ...record, application, definition }));
    return new Agreement(this.sites, this.user, both, await this.sites[1].manifest(application));
  }

  /** @param {() => Promise<ComputationRecord[]>} read called only if the proof is still owed */
  async checkSplit(read) {
    if (this.#splitVerified) return;
    const [generator, cloud] = await read();
    await verifySplit(generator.split_proof, cloud.split_proof);
    this.#splitVerified = true;
  }

  /** @param {string} run */
  async endRun(run, deadline = new Deadline(CANCEL_MS)) {
    await atBoth(this.sites, async (site) => {
      for (;;) {
        try {
          return await site.request("DELETE", `${this.path}/runs/${run}`, deadline.options);
        } catch (error) {
          const isCommitting = error instanceof Refused && error.code === "conflict";
          if (!isCommitting || deadline.passed) throw error;
        }
        await deadline.pause();
      }
    });
  }
}

/** @param {{ fingerprint: string, peer: string | null }[]} both */
export function checkPeers([generator, cloud]) {
  if (generator.fingerprint === cloud.fingerprint) {
    throw new Untrusted("the generator and the cloud are one and the same site");
  }
  if (generator.peer !== cloud.fingerprint || cloud.peer !== generator.fingerprint) {
    throw new Untrusted("this generator and this cloud are not paired with each other");
  }
}

/** @param {Sites} sites @returns {Promise<string>} the tokens' user */
export async function checkPairing(sites) {
  const [generator, cloud] = await atBoth(sites, (site) => site.describe());
  checkPeers([generator, cloud]);
  if (generator.user !== cloud.user) {
    throw new Untrusted(
      `the tokens are of different users: ${generator.user} at the generator, ` +
        `and ${cloud.user} at the cloud`,
    );
  }
  return cloud.user;
}

/**
 * A record whose definition is the hash of its parts.
 * @param {Site} site @param {string} id @param {Options} [options]
 */
async function readComputation(site, id, options) {
  const record = await site.call("GET", `computations/${id}`, records.computation, options);
  if (record.id !== id || record.definition !== (await definitionOf(record))) {
    throw new Untrusted(`${site.name} sent a record that is not this computation's`);
  }
  const { engine, circuits } = record;
  if (
    circuits !== NO_SPLIT &&
    !(engine === "cut-and-choose" && circuits >= 3 && circuits <= 1024)
  ) {
    throw new Untrusted(`${site.name} gives an impossible number of circuits`);
  }
  return record;
}

/** Both records. An upgrade reaches one site before the other. @param {Sites} sites @param {string} id */
export async function readSettled(sites, id) {
  for (const settling = new Deadline(UPGRADE_MS); ; await settling.pause()) {
    const both = await atBoth(sites, (site) => readComputation(site, id));
    const [generator, cloud] = both;
    const isUpgrading = isOneAhead(generator, cloud) || isOneAhead(cloud, generator);
    if (!isUpgrading || settling.passed) return both;
  }
}

/** @param {ComputationRecord} ahead @param {ComputationRecord} behind */
function isOneAhead(ahead, behind) {
  const past = [...behind.past_applications, behind.application];
  return String(ahead.past_applications) === String(past);
}

/** @param {Terms} terms */
function definitionOf({ application, engine, circuits, owner }) {
  const setting = engine === "cut-and-choose" ? circuits : engine;
  return hexHash(utf8(`partialgc definition ${VERSION}\n${application}\n${setting}\n${owner}`));
}

/**
 * Whether the definition is the record's, or was before an upgrade, which changes nothing else.
 * @param {ComputationRecord} record @param {{ application: string, definition: string }} earlier
 */
async function hasOrHad(record, { application, definition }) {
  if (record.definition === definition) return true;
  const isPast = record.past_applications.includes(application);
  // check: js-upgrade-terms
  return isPast && definition === (await definitionOf({ ...record, application }));
}

/** @param {Partial<ComputationRecord>} generator @param {Partial<ComputationRecord>} cloud */
export function checkAgreement(generator, cloud) {
  for (const part of AGREED) { // check: js-sites-agree
    if (String(generator[part]) !== String(cloud[part])) {
      throw new Untrusted(
        `the sites disagree on this computation's ${part}: ` +
          `the generator says ${generator[part]}, and the cloud ${cloud[part]}`,
      );
    }
  }
}

/**
 * For cut and choose, -log2 of C(S-b, N-b) / C(S, N), which is a product of b fractions.
 * @param {number} circuits @param {string} [engine]
 */
export function securityBits(circuits, engine) {
  if (engine === "authenticated") return AUTHENTICATED_BITS;
  const evaluated = Math.floor((2 * circuits) / 5);
  let bits = 0;
  for (let k = 0; k < evaluated / 2; k++) bits += Math.log2((circuits - k) / (evaluated - k));
  return bits;
}

/** Hold a computation to what its caller asks of it.
 * @param {Terms & { past_applications?: string[] }} terms @param {OpenOptions} options */
export function judge({ application, circuits, engine, past_applications }, { expect, allowWeak }) {
  if (expect !== undefined && application !== expect) {
    const isPast = past_applications?.includes(expect);
    throw new Untrusted(
      `this computation ${isPast ? "was upgraded to" : "runs"} application ${application}, ` +
        `not the expected ${expect}`,
      isPast ? "upgraded" : "",
    );
  }
  if (allowWeak !== true) checkStrength(circuits, engine);
}

/** @param {number} circuits @param {string} [engine] */
export function checkStrength(circuits, engine) {
  const bits = securityBits(circuits, engine);
  if (bits >= MIN_SECURITY_BITS) return;
  const weakness =
    circuits === NO_SPLIT
      ? "is in semi-honest mode, which does not withstand a cheating generator"
      : `has ${circuits} circuits, which give ${bits.toFixed(1)} bits of security ` +
        `and not ${MIN_SECURITY_BITS}`;
  throw new Untrusted(`this computation ${weakness}; allowWeak: true accepts that`);
}

/** @param {unknown} id */
export function parseId(id) {
  const digits = String(id).trim().toLowerCase().replaceAll("-", "");
  if (!/^[0-9a-f]{32}$/.test(digits)) {
    throw new InvalidValue("a computation's id is a UUID: 32 hex digits, with or without hyphens");
  }
  return toUuid(digits);
}
