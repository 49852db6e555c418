// A computation at both sites, and the checks that a client makes before it trusts one.

/** @import { Manifest } from "./index.js" */
/** @import { ComputationRecord } from "./records.js" */
/** @import { Options, Site } from "./site.js" */
import { utf8 } from "./bits.js";
import { CANCEL_MS, Deadline } from "./deadline.js";
import { InvalidValue, Refused, Untrusted } from "./errors.js";
import { VERSION, hexHash } from "./primitives.js";
import * as records from "./records.js";
import { verifySplit } from "./submission.js";

const MIN_SECURITY_BITS = 40;
const SEMI_HONEST = 1;

/** @typedef {[generator: Site, cloud: Site]} Sites */

/**
 * Ask both sites at once. If both fail, the error is always the generator's.
 * @template T @param {Sites} sites @param {(site: Site) => Promise<T>} ask
 */
export async function atBoth(sites, ask) {
  return (await Promise.allSettled(sites.map(ask))).map((answer) => {
    if (answer.status === "rejected") throw answer.reason;
    return answer.value;
  });
}

/** What both sites agreed on. None of it changes while the computation lives. */
export class Opened {
  /** The runs that a ticket is taking through their stages at this moment. */
  drivenRuns = new Set();
  #splitVerified;

  /**
   * @param {Sites} sites @param {string} user @param {ComputationRecord} record
   * @param {Manifest} manifest
   */
  constructor(sites, user, record, manifest) {
    this.sites = sites;
    this.user = user;
    this.record = record;
    this.manifest = manifest;
    this.path = `computations/${record.id}`;
    this.#splitVerified = record.circuits === SEMI_HONEST;
  }

  /** @param {Site} site @param {Options} [options] */
  async read(site, options) {
    const record = await readComputation(site, this.record.id, options);
    if (record.definition !== this.record.definition) {
      throw new Untrusted(`${site.name} has changed the computation's definition`);
    }
    return record;
  }

  /** @param {Options} [options] */
  readBoth(options) {
    return atBoth(this.sites, (site) => this.read(site, options));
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
          return await site.request("DELETE", `${this.path}/runs/${run}`, {
            ms: deadline.patience,
          });
        } catch (error) {
          const isCommitting = error instanceof Refused && error.code === "conflict";
          if (!isCommitting || deadline.passed) throw error;
        }
        await deadline.pause();
      }
    });
  }
}

/** @param {Sites} sites @returns {Promise<string>} the tokens' user */
export async function checkPairing(sites) {
  const [generator, cloud] = await atBoth(sites, (site) => site.describe());
  if (generator.fingerprint === cloud.fingerprint) {
    throw new Untrusted("the generator and the cloud are one and the same site");
  }
  if (generator.peer !== cloud.fingerprint || cloud.peer !== generator.fingerprint) {
    throw new Untrusted("this generator and this cloud are not paired with each other");
  }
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
export async function readComputation(site, id, options) {
  const record = await site.call("GET", `computations/${id}`, records.computation, options);
  const { application, circuits, owner } = record;
  const text = `partialgc definition ${VERSION}\n${application}\n${circuits}\n${owner}`;
  if (record.id !== id || record.definition !== (await hexHash(utf8(text)))) {
    throw new Untrusted(`${site.name} sent a record that is not this computation's`);
  }
  if (circuits !== SEMI_HONEST && !(circuits >= 3 && circuits <= 1024)) {
    throw new Untrusted(`${site.name} gives an impossible number of circuits`);
  }
  return record;
}

/** @param {ComputationRecord} generator @param {ComputationRecord} cloud */
export function checkAgreement(generator, cloud) {
  for (const part of /** @type {const} */ (["application", "circuits", "owner", "member"])) {
    if (generator[part] !== cloud[part]) {
      throw new Untrusted(
        `the sites disagree on this computation's ${part}: ` +
          `the generator says ${generator[part]}, and the cloud ${cloud[part]}`,
      );
    }
  }
}

/** -log2 of C(S-b, N-b) / C(S, N), which is a product of b fractions. @param {number} circuits */
export function securityBits(circuits) {
  const evaluated = Math.floor((2 * circuits) / 5);
  let bits = 0;
  for (let k = 0; k < evaluated / 2; k++) bits += Math.log2((circuits - k) / (evaluated - k));
  return bits;
}

/** @param {number} circuits */
export function checkStrength(circuits) {
  const bits = securityBits(circuits);
  if (bits >= MIN_SECURITY_BITS) return;
  const weakness =
    circuits === SEMI_HONEST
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
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
