// A computation at both sites, and the checks that a client makes before it trusts one.

/** @import { Options, Site } from "../http/transport.js" */
/** @import { Manifest, OpenOptions } from "../index.js" */
/** @import { ComputationRecord } from "../records.js" */
/** @import { Sites } from "./both_sites.js" */
import { InvalidValue, Refused, Untrusted } from "../errors.js";
import { CANCEL_MS, Deadline } from "../http/deadline.js";
import { utf8 } from "../protocol/bits.js";
import { VERSION, hexHash } from "../protocol/primitives.js";
import { toUuid } from "../protocol/shapes.js";
import { verifySplit } from "../protocol/submission.js";
import * as records from "../records.js";
import { atBoth } from "./both_sites.js";

const MIN_SECURITY_BITS = 40;
const AUTHENTICATED_BITS = 40;
/** Semi-honest mode and the authenticated engine garble one circuit, and so have no split. */
const NO_SPLIT = 1;
const TERMS = /** @type {const} */ (["application", "engine", "circuits", "owner"]);
const AGREED = /** @type {const} */ ([...TERMS, "member", "past_applications"]);

/** @typedef {Pick<ComputationRecord, (typeof TERMS)[number]>} Terms */

/** What both sites agreed on. It keeps its application even after an upgrade. */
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
    /** When each site made the computation. One restored from a backup could make it anew. */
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

  /** This agreement as it was when a ticket was made, whatever upgrades came since.
   * @param {string} application @param {string} definition */
  async under(application, definition) {
    if (definition === this.record.definition) return this;
    if (!(await hasOrHad(this.record, { application, definition }))) {
      throw new Untrusted(
        `this computation has never run the ticket's application, ${application}`,
      );
    }
    const both = this.#both.map((record) => ({ ...record, application, definition }));
    const manifest = await this.sites[1].manifest(application);
    const past = new Agreement(this.sites, this.user, both, manifest);
    past.#splitVerified = this.#splitVerified;
    return past;
  }

  /** @param {() => Promise<ComputationRecord[]>} read is called only until the proof verifies */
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

/** Reads a site's record, and checks that its definition is the hash of its terms.
 * @param {Site} site @param {string} id @param {Options} [options] */
export async function readComputation(site, id, options) {
  const record = await site.call("GET", `computations/${id}`, records.computation, options);
  if (record.id !== id || record.definition !== (await definitionOf(record))) {
    throw new Untrusted(`${site.name} sent a record that is not this computation's`);
  }
  const { engine, circuits } = record;
  const isSplit = engine === "cut-and-choose" && circuits >= 3 && circuits <= 1024;
  if (circuits !== NO_SPLIT && !isSplit) {
    throw new Untrusted(`${site.name} gives an impossible number of circuits`);
  }
  return record;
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
  // check: js-sites-agree
  for (const part of AGREED) {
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

/** Checks the application against `expect`, and the strength unless `allowWeak` is set.
 * @param {Terms & { past_applications?: string[] }} terms @param {OpenOptions} options */
export function checkExpected(terms, { expect, allowWeak }) {
  const { application, circuits, engine, past_applications } = terms;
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
