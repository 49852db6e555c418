// The friend finder's way in: from a link, or from what this device remembers, to the map.

/** @import { Computation, Invitation } from "../evaluator/index.js" */
/** @import { Seat } from "./seats.js" */
import { join, readInvitation } from "../evaluator/index.js";
import { Finder } from "./finder.js";
import * as seats from "./seats.js";
import { explain, offerForgetting, say, showDoor } from "./view.js";

const RETRY_MS = 5000;

/** What to do once the device is online again, if a site was out of reach.
 * @type {{ retry: () => void, timer: number } | undefined} */
let pending;

async function open() {
  const link = seats.takeLink();
  const account = seats.accountSeat(link);
  if (account) return enter(account);
  const invitation = link ? await readInvitation(link) : null;
  const fits = (/** @type {Seat} */ seat) =>
    !invitation || seat.computation === invitation.computation;
  const [current, name] = [seats.currentSeat(), seats.joining.get()];
  if (current && fits(current)) return enter(current);
  if (invitation && name) return joinAs(name, link, invitation);
  const known = seats.guestSeats().filter(fits);
  if (!invitation && !known.length) throw new seats.BadLink("the address holds no invitation");
  if (known.length) say("ready", "Welcome back", "This device has been here before.");
  else say("ready", "You are invited", "Find your friends on a map that no server can read.");
  showDoor(
    known.map((seat) => ({ name: seat.name, choose: () => attempt(() => enter(seat)) })),
    invitation && ((name) => attempt(() => joinAs(name, link, invitation))),
  );
}

/** @param {string} name @param {string} link @param {Invitation} invitation */
async function joinAs(name, link, invitation) {
  say("busy", "Joining…", "Taking a place at both servers.");
  seats.joining.set(name);
  const guest = await join(link, name, { storage: seats.device });
  await enter(seats.keepGuest(guest, name, invitation), guest);
}

/** @param {Seat} seat @param {Computation} [opened] */
async function enter(seat, opened) {
  say("busy", "Opening the map…", "Checking that the two servers agree.");
  if (seat.isGuest) {
    seat.take();
    offerForgetting(() => {
      seat.forget();
      location.reload();
    });
  }
  await new Finder(opened ?? (await seat.open()), seat).start();
}

/** Every step is noted before it is taken, so `open` goes on from any of them.
 * @param {() => Promise<void>} step */
async function attempt(step) {
  clearTimeout(pending?.timer);
  pending = undefined;
  try {
    await step();
  } catch (error) {
    showClosed(foreignSite ?? error);
  }
}

/** @param {unknown} error */
function showClosed(error) {
  const { headline, advice, isFinal, isOutage, waitMs } = explain(error);
  const [detail, retry] = [error instanceof Error ? error.message : "", () => attempt(open)];
  clearTimeout(pending?.timer);
  if (isFinal) seats.joining.clear();
  pending = isOutage ? { retry, timer: setTimeout(retry, RETRY_MS + waitMs) } : undefined;
  say("bad", headline, advice, { detail, retry: isFinal ? undefined : retry });
}

/** To fetch, a site that the page's policy rules out looks like one that is down.
 * @type {seats.BadLink | undefined} */
let foreignSite;
addEventListener("securitypolicyviolation", ({ effectiveDirective, blockedURI }) => {
  if (effectiveDirective !== "connect-src" || !blockedURI.endsWith("/api/v1/site")) return;
  foreignSite = new seats.BadLink("the link names a server that this page does not work with");
  showClosed(foreignSite);
});

addEventListener("online", () => pending?.retry());
// Another link, pasted into the same tab, changes only the fragment.
addEventListener("hashchange", () => location.reload());
attempt(open);
