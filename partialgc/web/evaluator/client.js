// One user's connection to a pair of sites.

/** @import { OpenOptions, SiteAccess } from "./index.js" */
import { Computation } from "./computation.js";
import { InvalidValue, PartialGCError, Untrusted } from "./errors.js";
import * as checks from "./opened.js";
import { checkOptions } from "./options.js";
import { Site } from "./site.js";

export class Client {
  /** @type {checks.Sites} */
  #sites;

  /** @param {{ generator: SiteAccess, cloud: SiteAccess }} access */
  constructor(access) {
    if (!globalThis.crypto?.subtle) {
      throw new PartialGCError("WebCrypto is missing; it needs a page on HTTPS, or Node 20");
    }
    this.#sites = [new Site("generator", access?.generator), new Site("cloud", access?.cloud)];
    if (this.#sites[0].url === this.#sites[1].url) {
      throw new InvalidValue("one site is given as both generator and cloud; it would see all");
    }
    if (access.generator.token.trim() === access.cloud.token.trim()) {
      throw new InvalidValue("one token is given for both sites; each site issues its own");
    }
  }

  /** @param {string} id @param {OpenOptions} options */
  async open(id, options = {}) {
    checkOptions(options, ["expect", "allowWeak"]);
    const { expect, allowWeak } = options;
    // Even undefined: it is more likely a hash that went missing than a wish to pin nothing.
    if ("expect" in options && !(typeof expect === "string" && /^[0-9a-f]{64}$/.test(expect))) {
      throw new InvalidValue("expect must be an application's hash: 64 hex digits");
    }
    const [sites, uuid] = [this.#sites, checks.parseId(id)];
    const user = await checks.checkPairing(sites);
    const both = await checks.atBoth(sites, (site) => checks.readComputation(site, uuid));
    const [generator, cloud] = both;
    checks.checkAgreement(generator, cloud);
    if (expect !== undefined && cloud.application !== expect) {
      throw new Untrusted(
        `this computation runs application ${cloud.application}, not the expected ${expect}`,
      );
    }
    if (allowWeak !== true) checks.checkStrength(cloud.circuits);
    const opened = new checks.Opened(
      sites,
      user,
      cloud,
      await sites[1].manifest(cloud.application),
    );
    // Before the first commit there is no proof. It is then checked before the first output.
    if (generator.version && cloud.version) await opened.checkSplit(async () => both);
    return new Computation(opened);
  }
}
