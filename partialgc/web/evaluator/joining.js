// Taking one of an invitation's places at both sites.
//
// A claim binds nobody. It is a token's first use that makes the member, at the generator first.
// So a join that is cut off before that use burns no place, and one that is cut off after it goes
// on with the same tokens.

/** @import { Sites } from "./agreement.js" */
/** @import { OpenOptions } from "./index.js" */
/** @import { Slot } from "./storage.js" */
/** @import { Invitation } from "./texts.js" */
import { atBoth, checkAgreement, checkPeers, judge, sitesOf } from "./agreement.js";
import { toHex } from "./bits.js";
import { Deadline, SETTLE_MS, sleep } from "./deadline.js";
import { PartialGCError, Refused, Untrusted } from "./errors.js";
import { randomBytes } from "./primitives.js";
import * as records from "./records.js";
import * as is from "./shapes.js";

const [GENERATOR, CLOUD] = [0, 1];
/** How long others get to finish, before one of their claims is taken over. */
const COURTESY_MS = 1500;

/** `isMember` is about the generator. From then on the number never changes. */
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
  /** The sites, as the invitation's holder calls them. @type {Sites} */
  #doors;
  /** @type {Progress} */
  #progress = { tokens: [drawToken(), drawToken()], number: null, isMember: false };
  /** The numbers that a site has called a member's. */
  #taken = new Set();
  #hasRivals = false;

  /**
   * @param {Invitation} invitation @param {string} name @param {Slot<Progress>} slot
   * @param {Deadline} deadline
   */
  constructor(invitation, name, slot, deadline) {
    this.#invitation = invitation;
    this.#name = name;
    this.#slot = slot;
    this.#deadline = deadline;
    this.#doors = sitesOf(invitation);
  }

  /** Gives the credentials, once the guest is a member at both sites. @param {OpenOptions} terms */
  async finish(terms) {
    this.#progress = (await this.#slot.read()) ?? this.#progress; // check: js-stays-admitted
    const { options } = this.#deadline;
    // check: js-join-pairing
    checkPeers(await atBoth(this.#doors, (site) => site.describe({ ...options, anonymous: true })));
    while (!this.#progress.isMember) {
      if (this.#progress.number === null) await this.#keep({ number: await this.#choose(terms) });
      const isMember = (await this.#claimBoth()) && (await this.#enter(GENERATOR));
      await this.#keep(isMember ? { isMember } : { number: null });
      this.#hasRivals = true;
      if (!isMember) await this.#pause();
    }
    while (!(await this.#enter(CLOUD))) {
      await this.#pause();
      if (await this.#claim(CLOUD)) continue;
      throw new Untrusted("the cloud says that this guest's number is another member's");
    }
    const { computation } = this.#invitation;
    return { computation, number: Number(this.#progress.number), ...this.#access };
  }

  get #access() {
    const [generator, cloud] = this.#doors.map(({ url }, k) => ({
      url,
      token: this.#progress.tokens[k],
    }));
    return { generator, cloud };
  }

  get #places() {
    return `computations/${this.#invitation.computation}/invitations/${this.#invitation.id}/places`;
  }

  get #user() {
    return `guest:${this.#invitation.computation.replaceAll("-", "")}:${this.#progress.number}`;
  }

  /** @param {Partial<Progress>} change */
  async #keep(change) {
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
    let { free, held } = await this.#offer(terms);
    if (!free.length && held.length) {
      await sleep(Math.min(COURTESY_MS * (1 + Math.random()), this.#deadline.left));
      ({ free, held } = await this.#offer(terms));
    }
    if (free.length && !this.#hasRivals) return Math.min(...free);
    const numbers = free.length ? free : held;
    if (numbers.length) return numbers[Math.floor(Math.random() * numbers.length)];
    throw new Untrusted("the generator offers no place that this invitation can give");
  }

  /** The generator's numbers, if the computation is one to join. @param {OpenOptions} terms */
  async #offer(terms) {
    for (let isRepeat = false; ; isRepeat = true) {
      const [generator, cloud] = await this.#readPlaces();
      checkAgreement(generator, cloud); // check: js-join-same-terms
      judge(cloud, terms); // check: js-join-application
      const { first, uses } = this.#invitation;
      const fits = (/** @type {number} */ n) => first <= n && n < first + uses;
      const [free, held] = [generator.free, generator.held].map((numbers) =>
        // check: js-join-number-range
        numbers.filter((number) => fits(number) && !this.#taken.has(number)),
      );
      // The last place may have gone while the generator answered. Asked again, it says so.
      if (free.length || held.length || isRepeat) return { free, held };
    }
  }

  /** An upgrade reaches one site before the other. */
  async #readPlaces() {
    for (const settling = new Deadline(SETTLE_MS); ; await settling.pause()) {
      const both = await atBoth(this.#doors, (site) =>
        site.call("GET", this.#places, records.places, this.#deadline.options),
      );
      if (both[0].application === both[1].application || settling.passed) return both;
    }
  }

  async #claimBoth() {
    return (await this.#claim(GENERATOR)) && this.#claim(CLOUD);
  }

  /** False if the number is a member's. @param {number} at */
  async #claim(at) {
    const [site, { number, tokens }] = [this.#doors[at], this.#progress];
    const options = { ...this.#deadline.options, body: { name: this.#name, token: tokens[at] } };
    try {
      const claim = await site.call("PUT", `${this.#places}/${number}`, records.claim, options);
      // check: js-join-claim-number
      if (claim.number === number && claim.user === this.#user) return true;
    } catch (error) {
      if (!(error instanceof Refused && error.code === "conflict")) throw error;
      this.#taken.add(number);
      return false;
    }
    throw new Untrusted(`${site.name} answered with another number than the one claimed`);
  }

  /** Use the token. False if another guest has taken the claim over. @param {number} at */
  async #enter(at) {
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

function drawToken() {
  return `pgc_${toHex(randomBytes(6))}_${toHex(randomBytes(32))}`;
}
