// One user's connection to a pair of sites.

/** @import { OpenOptions, SiteAccess } from "./index.js" */
/** @import { Sites } from "./sites/both_sites.js" */
import { Computation } from "./computation.js";
import { checkOpenOptions, checkOptions } from "./options.js";
import { requireWebCrypto } from "./protocol/primitives.js";
import * as checks from "./sites/agreement.js";
import { atBoth, beforeALostUpgrade, readPastAnUpgrade, sitesOf } from "./sites/both_sites.js";
import { checkStorage } from "./storage.js";

export class Client {
  #sites;

  /** @param {{ generator: SiteAccess, cloud: SiteAccess }} access */
  constructor(access) {
    requireWebCrypto();
    this.#sites = sitesOf(access);
  }

  /** @param {string} id @param {OpenOptions} options */
  async open(id, options = {}) {
    checkOpenOptions(options);
    return open(this.#sites, checks.parseId(id), options, null);
  }

  /** @param {string} id @param {string} name @param {OpenOptions} options */
  async loadTicket(id, name, options) {
    return (await openForTickets(this.#sites, checks.parseId(id), options, null)).loadTicket(name);
  }
}

/** @param {Sites} sites @param {string} id @param {OpenOptions} options
 * @param {string | null} credentials */
export async function open(sites, id, options, credentials, read = readPastAnUpgrade) {
  const user = await checks.checkPairing(sites);
  const both = await read(sites, (site) => checks.readComputation(site, id));
  const [generator, cloud] = both;
  checks.checkAgreement(generator, cloud);
  checks.checkExpected(cloud, options);
  const manifest = await sites[1].manifest(cloud.application);
  const agreement = new checks.Agreement(sites, user, both, manifest);
  // Before the first commit there is no proof. It is then checked before the first output.
  if (generator.version && cloud.version) await agreement.checkSplit(async () => both);
  const runSeen = both.some(({ run }) => run !== null);
  return new Computation(agreement, runSeen, options.storage, credentials);
}

/** Opens a computation only to load a ticket, which pins a definition that its maker accepted.
 * @type {typeof open} */
export function openForTickets(sites, id, options, credentials) {
  checkOptions(options, ["storage"]);
  checkStorage(options.storage);
  return open(sites, id, { ...options, allowWeak: true }, credentials, async (sites, read) =>
    beforeALostUpgrade(await atBoth(sites, read)),
  );
}
