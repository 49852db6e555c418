// One user's connection to a pair of sites.

/** @import { OpenOptions, SiteAccess } from "./index.js" */
import { Computation } from "./computation.js";
import * as checks from "./agreement.js";
import { checkOpenOptions } from "./options.js";
import { requireWebCrypto } from "./primitives.js";

export class Client {
  #sites;

  /** @param {{ generator: SiteAccess, cloud: SiteAccess }} access */
  constructor(access) {
    requireWebCrypto();
    this.#sites = checks.sitesOf(access);
  }

  /** @param {string} id @param {OpenOptions} options */
  async open(id, options = {}) {
    checkOpenOptions(options);
    return open(this.#sites, checks.parseId(id), options, null);
  }
}

/**
 * @param {checks.Sites} sites @param {string} id @param {OpenOptions} options
 * @param {string | null} credentials
 */
export async function open(sites, id, options, credentials) {
  const user = await checks.checkPairing(sites);
  const both = await checks.readSettled(sites, id);
  const [generator, cloud] = both;
  checks.checkAgreement(generator, cloud);
  checks.judge(cloud, options);
  const manifest = await sites[1].manifest(cloud.application);
  const agreement = new checks.Agreement(sites, user, both, manifest);
  // Before the first commit there is no proof. It is then checked before the first output.
  if (generator.version && cloud.version) await agreement.checkSplit(async () => both);
  const runSeen = both.some(({ run }) => run !== null);
  return new Computation(agreement, runSeen, options.storage, credentials);
}
