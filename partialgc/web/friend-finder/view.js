// All that the page says. Text goes in by textContent alone, and the CSP refuses any other way.

/** @import { Seat } from "./seats.js" */
import * as gc from "../evaluator/index.js";
import { toHex } from "../evaluator/protocol/bits.js";
import { visible } from "../evaluator/protocol/text.js";
import { BadLink } from "./seats.js";
import { initial } from "./map.js";

/** @param {string} selector */
export const element = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** These characters could reverse a name, or end its isolation and so reverse the sentence. */
const BREAKS_OUT = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

/** Isolates a name, so that no script's direction reorders the sentence. @param {string} name */
export const isolated = (name) => `\u2068${name.replace(BREAKS_OUT, " ")}\u2069`;

/**
 * @param {Seat[]} known the members whom this device remembers
 * @param {(seat: Seat) => void} onChoose @param {((name: string) => void) | null} onJoin
 */
export function showEntry(known, onChoose, onJoin) {
  const [door, field] = [element("#door"), /** @type {HTMLInputElement} */ (element("#name"))];
  const buttons = known.map((it) => button(`Continue as ${isolated(it.name)}`, () => onChoose(it)));
  element("#known").replaceChildren(...buttons);
  element("#known").hidden = !known.length;
  element("#question").textContent = known.length ? "Or join under another name" : "Your name";
  element("#joining").hidden = !onJoin;
  field.oninput = () => field.setCustomValidity(problemWith(field.value));
  element("#joining").onsubmit = (event) => {
    event.preventDefault();
    onJoin?.(field.value.trim());
  };
  door.hidden = !known.length && !onJoin;
}

/** @param {string} name */
function problemWith(name) {
  if (/pgc[gi]1\./.test(name)) return "That text is a secret, and everyone would see it as a name.";
  return visible(name) ? "" : "A name needs at least one visible character.";
}

/** @param {string} text @param {() => void} choose */
function button(text, choose) {
  return Object.assign(document.createElement("button"), { textContent: text, onclick: choose });
}

/** Put away all that an earlier step has shown. */
export function closeMap() {
  element("#map").classList.add("closed");
  for (const part of ["#door", "#cells", "#panel", "#who", "#label"]) element(part).hidden = true;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : "");

/** @param {string} user @param {string} label the map's label */
export function showUser(user, label) {
  element("#label").textContent = label;
  element("#label").hidden = !label;
  element("#initial").textContent = initial(user);
  element("#user").textContent = user;
  element("#who").hidden = false;
}

/**
 * @param {"ready" | "busy" | "moved" | "friend" | "bad"} tone
 * @param {string} headline @param {string} advice
 * @param {{ detail?: string, retry?: () => void, choices?: Record<string, () => void> }} more
 */
export function say(tone, headline, advice, { detail = "", retry, choices = {} } = {}) {
  element("#notice").dataset.tone = tone;
  element("#headline").textContent = headline;
  element("#advice").textContent = advice;
  element("#detail").textContent = detail && `Details: ${detail}.`;
  element("#detail").hidden = !detail;
  const hadFocus = document.activeElement === element("#retry");
  element("#retry").hidden = !retry;
  element("#retry").onclick = retry ?? null;
  element("#choices").replaceChildren(...Object.entries(choices).map((it) => button(...it)));
  if (hadFocus && !retry) element("#cells [tabindex='0']")?.focus();
}

const ASK_AGAIN = "Ask whoever invited you for a new link.";
const REVOKED = [
  "Your invitation is no longer valid",
  "Its token is revoked or wrong. Ask for a new link.",
];

/** The headline and advice for error codes that no retry can mend. @type {Map<string, string[]>} */
const FINAL = new Map([
  ["cut-short", ["This link is cut short", "Copy all of it, and open it again."]],
  ["mistyped", ["This link is mistyped", "Copy it just as it was sent, and open it again."]],
  ["invitation-used-up", ["This invitation is used up", ASK_AGAIN]],
  ["invitation-expired", ["This invitation has expired", ASK_AGAIN]],
  ["invitation-revoked", ["This invitation was revoked", ASK_AGAIN]],
  ["upgraded", ["This map's program has changed", "This page keeps to the one that you joined."]],
  ["over-quota", ["This map is over its limit", "Tell whoever invited you."]],
]);

/**
 * What went wrong, for a guest. After a final error there is no use in trying again. An outage
 * passes by itself, and `waitMs` is how long a site has asked to be left alone.
 * @param {unknown} error
 */
export function explain(error) {
  const cause = error instanceof gc.SessionError ? (error.cause ?? error) : error;
  const isOutage = cause instanceof gc.Unreachable;
  const waitMs = (isOutage && cause.retryAfterMs) || 0;
  const code = cause instanceof gc.PartialGCError && "code" in cause ? String(cause.code) : "";
  const final = code === "diverged" ? null : (FINAL.get(code) ?? finalTexts(cause));
  const [headline, advice] = final ?? temporaryTexts(cause, code);
  return { headline, advice, isFinal: final !== null, isOutage, waitMs };
}

/** The headline and advice if no retry can mend the error, or null. @param {unknown} cause */
function finalTexts(cause) {
  const { status, code } = cause instanceof gc.Refused ? cause : {};
  if (cause instanceof BadLink || cause instanceof gc.InvalidValue) {
    return ["This link does not work", "Open the whole invitation link, or ask for a new one."];
  }
  if (cause instanceof gc.Untrusted || cause instanceof gc.BadOutput) {
    return ["A safety check failed", "The servers cannot be trusted. Tell whoever invited you."];
  }
  if (status === 401) return REVOKED;
  if (status === 403 || status === 404) {
    return ["You are not on this map", "It was deleted, or you are no longer a member."];
  }
  const isAborted = cause instanceof gc.SessionEnded && cause.status === "aborted";
  const hasEnded = isAborted || code === "computation-ended";
  return hasEnded ? ["This map has ended", "Nobody can move on it any more."] : null;
}

/** @param {unknown} cause @param {string} code */
function temporaryTexts(cause, code) {
  if (code === "diverged") {
    return [
      "This map is paused",
      "The two servers are out of step, until their operators mend that.",
    ];
  }
  if (cause instanceof gc.Timeout) return ["No answer yet", "The servers may be busy."];
  if (!(cause instanceof gc.Unreachable)) return ["That did not work", "You can try again."];
  if (!navigator.onLine) return ["You are offline", "Nothing is lost."];
  if (cause.retryAfterMs) return ["The servers are busy", "They have asked for a moment."];
  return [`The ${cause.role} is not answering`, "It may be down or gone, or you may be offline."];
}

/** @param {number} bytes */
function size(bytes) {
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/**
 * @param {gc.Ticket} ticket @param {{ cell: number, label: string, ms: number }} move
 * @param {number} width the bits of a cell's number @param {Record<gc.Role, string>} sites
 */
export function showReceipt(ticket, { cell, label, ms }, width, sites) {
  const [{ generatorHalf, cloudHalf, linkBytes }] = ticket.receipts;
  element("#time").textContent = ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
  element("#traffic").textContent = size(ticket.bytesSent + ticket.bytesReceived);
  element("#link").textContent = size(linkBytes);
  // The cloud's half ends in its share. The generator's has only a seed, so XOR gives its share.
  const cloudShare = cloudHalf.subarray(generatorHalf.length).reduceRight((n, b) => n * 256 + b, 0);
  const binary = (/** @type {number} */ n) => n.toString(2).padStart(width, "0");
  showHalf("generator", binary(cell ^ cloudShare), generatorHalf, sites.generator);
  showHalf("cloud", binary(cloudShare), cloudHalf, sites.cloud);
  element("#sum").textContent =
    `Each share alone is random. Only their XOR, ${binary(cell)}, is cell ${label}.`;
  element("#panel").hidden = false;
}

/** @param {gc.Role} role @param {string} share @param {Uint8Array} half @param {string} url */
function showHalf(role, share, half, url) {
  element(`#${role} .share`).textContent = share;
  element(`#${role} .half`).textContent = `${half.length} B: ${toHex(half.subarray(0, 6))}…`;
  element(`#${role} .source`).textContent = new URL(url).host;
}
