// The friend finder's ways in and out: by a link, by credentials, or by what this device remembers.

/** @import { Seat } from "./seats.js" */
import * as gc from "../evaluator/index.js";
import { offerCredentials, onCredentials } from "./credentials.js";
import { Finder, leaveMap, unlessAborted } from "./finder.js";
import * as seats from "./seats.js";
import { closeMap, element, explain, messageOf, say, showEntry } from "./view.js";

const RETRY_MS = 5000;

/** What the page is doing. Each new step aborts the one before, which then shows nothing. */
let running = new AbortController();
/** How the running step shows its error. */
let onError = showClosed;
/** Set when the page's policy blocks a site, which `fetch` reports as if the site were down.
 * @type {seats.BadLink | undefined} */
let foreignSite;

/** Runs one step of the page. Each saves its state first, so `open` can go on after a reload.
 * @param {(signal: AbortSignal) => Promise<void> | void} step */
async function attempt(step, showError = showClosed) {
  running.abort();
  [running, onError, foreignSite] = [new AbortController(), showError, undefined];
  const { signal } = running;
  closeMap();
  try {
    await step(signal);
  } catch (error) {
    if (!signal.aborted) onError(foreignSite ?? error);
  }
}

/** @param {AbortSignal} signal */
async function open(signal) {
  const link = seats.takeLink();
  const account = await unlessAborted(seats.openAccount(link), signal);
  if (account) return enter(account.seat, signal, account.computation);
  const invitation = link ? await gc.readInvitation(link) : null;
  const fits = (/** @type {Seat} */ seat) =>
    !invitation || seat.computation === invitation.computation;
  const [current, name] = [seats.currentSeat(), seats.joining.get()];
  if (current && fits(current)) return enter(current, signal);
  if (invitation && name) return joinAs(name, link, invitation, signal);
  const known = seats.guestSeats().filter(fits);
  if (known.length) say("ready", "Welcome back", "This device has been here before.");
  else if (link)
    say("ready", "You are invited", "Find your friends on a map that no server can read.");
  else say("ready", "You need an invitation", "Open the whole link that a friend has sent you.");
  showEntry(
    known,
    continueAs,
    invitation && ((name) => attempt((signal) => joinAs(name, link, invitation, signal))),
  );
}

/** @param {Seat} seat */
const continueAs = (seat) => attempt((signal) => enter(seat, signal));

/** @param {string} name @param {string} link @param {gc.Invitation} invitation @param {AbortSignal} signal */
async function joinAs(name, link, invitation, signal) {
  say("busy", "Joining…", "Taking a place at both servers.");
  seats.joining.set(name);
  const guest = await gc.join(link, name, { storage: seats.device });
  const seat = seats.saveGuest(guest, name, invitation);
  if (!signal.aborted) await enter(seat, signal, guest, true);
}

/** Come back as the guest whose credentials these are. @param {string} text @param {AbortSignal} signal */
async function restore(text, signal) {
  say("busy", "Opening the map…", "Checking your credentials at both servers.");
  const facts = await gc.readCredentials(text);
  const known = seats.knownGuest(facts.computation, facts.member, facts);
  if (known) return enter(known, signal);
  const guest = await gc.connect(text, { storage: seats.device });
  const names = await unlessAborted(guest.agreedMembers(), signal);
  const name = names.get(facts.member) ?? `Member ${facts.member}`;
  await enter(seats.saveGuest(guest, name, facts), signal, guest);
}

/** @param {Seat} seat @param {AbortSignal} signal @param {gc.Computation} [opened] */
async function enter(seat, signal, opened, isNew = false) {
  say("busy", "Opening the map…", "Checking that the two servers agree.");
  onError = showClosed;
  seat.take();
  seat.onForgotten(() => showForgotten(seat, "You chose so in another tab."), signal);
  offerCredentials(seat);
  element("#forget").onclick = () => confirm(questionFor(seat)) && leave(seat);
  const computation = opened ?? (await unlessAborted(seat.open(), signal));
  await new Finder(computation, seat, signal).start(isNew);
}

/** @param {Seat} seat */
function questionFor({ credentials }) {
  const wayBack = credentials ? "your saved credentials or a new invitation" : "your link";
  return `Leave the map, and have this device forget you? To come back, you need ${wayBack}.`;
}

/** Only this member can empty its cell, so the device forgets nothing until that is done.
 * @param {Seat} seat */
function leave(seat) {
  const stays = "You may still be on the map, where friends can find you.";
  const choices = {
    "Back to the map": () => attempt(open),
    "Forget me anyway": () => showForgotten(seat, stays),
  };
  const warning = "If this device forgets you anyway, it cannot take you off the map later.";
  attempt(
    async (signal) => {
      say("busy", "Leaving the map…", "This device forgets you once your cell is empty.");
      element("#forget").hidden = true;
      scrollTo(0, 0);
      if (await unlessAborted(leaveMap(seat), signal)) {
        return showForgotten(seat, "You are off the map. Your name stays in its list of members.");
      }
      const advice = "Its program has no way to leave, so friends will find you in your last cell.";
      say("bad", "This map cannot take you off", advice, { choices });
    },
    (error) => {
      const { headline, isFinal } = explain(error);
      const cause = isFinal ? "This device can no longer use the map" : headline;
      const advice = `${cause}. Nothing is forgotten yet. ${warning}`;
      const more = { detail: messageOf(error), retry: () => leave(seat), choices };
      say("bad", "You may still be on the map", advice, more);
    },
  );
}

/** Forgets the member without a reload, since the page's own server may have gone.
 * @param {Seat} seat @param {string} advice */
function showForgotten(seat, advice) {
  attempt(() => {
    seat.forget();
    offerCredentials(null);
    say("moved", "This device has forgotten you", advice);
    showEntry(seats.guestSeats(), continueAs, null);
  });
}

/** @param {unknown} error */
function showClosed(error) {
  const { headline, advice, isFinal, isOutage, waitMs } = explain(error);
  const [{ signal }, retry] = [running, () => attempt(open)];
  if (isFinal) seats.joining.clear();
  // A link that can never work would otherwise hide this device's members from the tab.
  if (error instanceof gc.InvalidValue || error instanceof seats.BadLink) seats.dropLink();
  if (isOutage) {
    setTimeout(() => signal.aborted || foreignSite || retry(), RETRY_MS + waitMs);
    addEventListener("online", retry, { signal });
  }
  say("bad", headline, advice, { detail: messageOf(error), retry: isFinal ? undefined : retry });
}

/** @param {unknown} error */
function showNotRestored(error) {
  const { isOutage, headline } = explain(error);
  const advice = isOutage
    ? `${headline}. Try again later.`
    : "Give all of the text that you saved.";
  say("bad", "These credentials did not work", advice, {
    detail: messageOf(error),
    choices: { Back: () => attempt(open) },
  });
}

addEventListener("securitypolicyviolation", ({ effectiveDirective, blockedURI }) => {
  if (effectiveDirective !== "connect-src" || !blockedURI.endsWith("/api/v1/site")) return;
  foreignSite = new seats.BadLink("this map is on a server that this page does not work with");
  onError(foreignSite);
});

onCredentials((text) => attempt((signal) => restore(text, signal), showNotRestored));
// Another link, pasted into the same tab, changes only the fragment.
addEventListener("hashchange", () => location.reload());
attempt(open);
