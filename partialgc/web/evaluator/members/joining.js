// Claims one of an invitation's member numbers at both sites.
//
// A claim binds nobody. It is a token's first use that makes the member, at the generator first.
// So a join that is cut off before then wastes no number, and one that is cut off later goes on
// with the same tokens.

/** @import { OpenOptions } from "../index.js" */
/** @import { Sites } from "../sites/both_sites.js" */
/** @import { Slot } from "../storage.js" */
/** @import { Invitation } from "./texts.js" */
import { PartialGCError, Refused, Untrusted } from "../errors.js";
import { Deadline, SETTLE_MS, sleep } from "../http/deadline.js";
import { toHex } from "../protocol/bits.js";
import { randomBytes } from "../protocol/primitives.js";
import * as is from "../protocol/shapes.js";
import * as records from "../records.js";
import { checkAgreement, checkExpected, checkPeers } from "../sites/agreement.js";
import { atBoth, sitesOf } from "../sites/both_sites.js";

const [GENERATOR, CLOUD] = [0, 1];
/** How long others get to finish, before one of their claims is taken over. */
const TAKEOVER_MS = 1500;

/** An unfinished join. `isMember` says that the generator has admitted it, for good. */
export const progress = is.object({
  tokens: is.list(is.string, 2, 2),
  number: is.nullable(is.count),
  isMember: is.flag,
});

/** @typedef {ReturnType<typeof progress>} Progress */

export class Joining {
  #invitation;
  #name;
  #slot;
  #deadline;
  /** The sites, with the invitation's secrets as their tokens. @type {Sites} */
  #sites;
  /** @type {Progress} */
  #progress = { tokens: [drawToken(), drawToken()], number: null, isMember: false };
  /** The numbers that a site has refused, since a member has them. */
  #taken = new Set();
  #isContended = false;

  /**
   * @param {Invitation} invitation @param {string} name @param {Slot<Progress>} slot
   * @param {Deadline} deadline
   */
  constructor(invitation, name, slot, deadline) {
    this.#invitation = invitation;
    this.#name = name;
    this.#slot = slot;
    this.#deadline = deadline;
    this.#sites = sitesOf(invitation);
  }

  /** Gives the credentials, once the guest is a member at both sites. @param {OpenOptions} terms */
  async finish(terms) {
    this.#progress = (await this.#slot.read()) ?? this.#progress; // check: js-stays-admitted
    const { options } = this.#deadline;
    // check: js-join-pairing
    checkPeers(await atBoth(this.#sites, (site) => site.describe({ ...options, anonymous: true })));
    while (!this.#progress.isMember) {
      if (this.#progress.number === null) await this.#save({ number: await this.#choose(terms) });
      const isClaimed = (await this.#claim(GENERATOR)) && (await this.#claim(CLOUD));
      const isMember = isClaimed && (await this.#useToken(GENERATOR));
      await this.#save(isMember ? { isMember } : { number: null });
      this.#isContended = true;
      if (!isMember) await this.#pause();
    }
    while (!(await this.#useToken(CLOUD))) {
      await this.#pause();
      if (await this.#claim(CLOUD)) continue;
      throw new Untrusted("the cloud says that this guest's number is another member's");
    }
    const { computation } = this.#invitation;
    return { computation, number: Number(this.#progress.number), ...this.#access };
  }

  get #access() {
    const [generator, cloud] = this.#sites.map(({ url }, k) => ({
      url,
      token: this.#progress.tokens[k],
    }));
    return { generator, cloud };
  }

  get #path() {
    return `computations/${this.#invitation.computation}/invitations/${this.#invitation.id}/places`;
  }

  get #user() {
    return `guest:${this.#invitation.computation.replaceAll("-", "")}:${this.#progress.number}`;
  }

  /** @param {Partial<Progress>} change */
  async #save(change) {
    this.#progress = { ...this.#progress, ...change };
    await this.#slot.update(() => this.#progress);
  }

  async #pause() {
    if (this.#deadline.passed) {
      throw new PartialGCError("the sites gave no place in time, as others take them; join again");
    }
    await this.#deadline.pause();
  }

  /** @param {OpenOptions} terms */
  async #choose(terms) {
    let { free, held } = await this.#offeredNumbers(terms);
    if (!free.length && held.length) {
      await sleep(Math.min(TAKEOVER_MS * (1 + Math.random()), this.#deadline.left));
      ({ free, held } = await this.#offeredNumbers(terms));
    }
    if (free.length && !this.#isContended) return Math.min(...free);
    const numbers = free.length ? free : held;
    if (numbers.length) return numbers[Math.floor(Math.random() * numbers.length)];
    throw new Untrusted("the generator offers no place that this invitation can give");
  }

  /** Checks the computation's terms, and gives the numbers that the generator offers.
   * @param {OpenOptions} terms */
  async #offeredNumbers(terms) {
    for (let isRepeat = false; ; isRepeat = true) {
      const [generator, cloud] = await this.#readOffers();
      checkAgreement(generator, cloud); // check: js-join-same-terms
      checkExpected(cloud, terms); // check: js-join-application
      const { first, uses } = this.#invitation;
      const fits = (/** @type {number} */ n) => first <= n && n < first + uses;
      const [free, held] = [generator.free, generator.held].map((numbers) =>
        // check: js-join-number-range
        numbers.filter((number) => fits(number) && !this.#taken.has(number)),
      );
      // The last number may have gone while the generator answered. Asked again, it says so.
      if (free.length || held.length || isRepeat) return { free, held };
    }
  }

  /** Asks again while the applications differ, since an upgrade reaches one site first. */
  async #readOffers() {
    for (const settling = new Deadline(SETTLE_MS); ; await settling.pause()) {
      const both = await atBoth(this.#sites, (site) =>
        site.call("GET", this.#path, records.places, this.#deadline.options),
      );
      if (both[0].application === both[1].application || settling.passed) return both;
    }
  }

  /** Claims the number at one site. False if a member already has it. @param {number} at */
  async #claim(at) {
    const [site, { number, tokens }] = [this.#sites[at], this.#progress];
    const options = { ...this.#deadline.options, body: { name: this.#name, token: tokens[at] } };
    try {
      const claim = await site.call("PUT", `${this.#path}/${number}`, records.claim, options);
      // check: js-join-claim-number
      if (claim.number === number && claim.user === this.#user) return true;
    } catch (error) {
      if (!(error instanceof Refused && error.code === "conflict")) throw error;
      this.#taken.add(number);
      return false;
    }
    throw new Untrusted(`${site.name} answered with another number than the one claimed`);
  }

  /** Makes the guest a member. False if another has taken the claim over. @param {number} at */
  async #useToken(at) {
    const site = sitesOf(this.#access)[at];
    try {
      const { user } = await site.describe(this.#deadline.options);
      if (user === this.#user) return true; // check: js-join-same-user
    } catch (error) {
      if (error instanceof Refused && error.status === 401) return false;
      throw error;
    }
    throw new Untrusted(`${site.name} has made this guest another member than the one claimed`);
  }
}

const drawToken = () => `pgc_${toHex(randomBytes(6))}_${toHex(randomBytes(32))}`;
