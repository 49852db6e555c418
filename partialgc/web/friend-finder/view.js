// All that the page says. Text goes in by textContent alone, and the CSP refuses any other way.

/** @import { Role, Ticket } from "../evaluator/index.js" */
import * as gc from "../evaluator/index.js";
import { BadLink } from "./invitation.js";
import { initial } from "./map.js";

/** @param {string} selector */
export const element = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** A name in any script keeps to its place in the sentence. @param {string} name */
export const isolated = (name) => `\u2068${name}\u2069`;

/** @param {string} user */
export function showUser(user) {
  element("#initial").textContent = initial(user);
  element("#user").textContent = user;
  element("#who").hidden = false;
}

/**
 * @param {"ready" | "busy" | "moved" | "friend" | "bad"} tone
 * @param {string} headline @param {string} advice
 * @param {{ detail?: string, retry?: () => void }} more
 */
export function say(tone, headline, advice, { detail = "", retry } = {}) {
  element("#notice").dataset.tone = tone;
  element("#headline").textContent = headline;
  element("#advice").textContent = advice;
  element("#detail").textContent = detail && `Details: ${detail}.`;
  element("#detail").hidden = !detail;
  const hadFocus = document.activeElement === element("#retry");
  element("#retry").hidden = !retry;
  element("#retry").onclick = retry ?? null;
  if (hadFocus && !retry) element("#cells [tabindex='0']")?.focus();
}

/**
 * What went wrong, for a guest. After a final error there is no use in trying again.
 * @param {unknown} error @returns {{ headline: string, advice: string, isFinal: boolean }}
 */
export function explain(error) {
  const cause = error instanceof gc.SessionError ? (error.cause ?? error) : error;
  const final = (headline = "", advice = "") => ({ headline, advice, isFinal: true });
  const passing = (headline = "", advice = "") => ({ headline, advice, isFinal: false });
  if (cause instanceof BadLink || cause instanceof gc.InvalidValue) {
    return final(
      "This link does not work",
      "Open the whole invitation link, or ask for a new one.",
    );
  }
  if (cause instanceof gc.Untrusted || cause instanceof gc.BadOutput) {
    return final(
      "A safety check failed",
      "The servers cannot be trusted. Tell whoever invited you.",
    );
  }
  if (cause instanceof gc.Refused && cause.status === 401) {
    return final(
      "Your invitation is no longer valid",
      "Its token is revoked or wrong. Ask for a new link.",
    );
  }
  if (cause instanceof gc.Refused && [403, 404].includes(cause.status)) {
    return final("You are not on this map", "It was deleted, or you are no longer a member.");
  }
  const isAborted = cause instanceof gc.SessionEnded && cause.status === "aborted";
  if (isAborted || (cause instanceof gc.Refused && cause.code === "computation-ended")) {
    return final("This map has ended", "Nobody can move on it any more.");
  }
  if (cause instanceof gc.Unreachable) {
    return passing(`The ${cause.role} is not answering`, "It may be down, or you may be offline.");
  }
  if (cause instanceof gc.Timeout) return passing("No answer yet", "The servers may be busy.");
  return passing("That did not work", "You can try again.");
}

/** @param {number} bytes */
function size(bytes) {
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/**
 * @param {Ticket} ticket @param {{ cell: number, label: string, ms: number }} move
 * @param {number} width the bits of a cell's number @param {Record<Role, { url: string }>} sites
 */
export function showReceipt(ticket, { cell, label, ms }, width, sites) {
  const [{ generatorHalf, cloudHalf, linkBytes }] = ticket.receipts;
  element("#time").textContent = ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
  element("#traffic").textContent = size(ticket.bytesSent + ticket.bytesReceived);
  element("#link").textContent = size(linkBytes);
  // The cloud's share ends its half. The generator's is what its seed expands to.
  const cloudShare = cloudHalf.subarray(generatorHalf.length).reduceRight((n, b) => n * 256 + b, 0);
  const binary = (/** @type {number} */ n) => n.toString(2).padStart(width, "0");
  showHalf("generator", binary(cell ^ cloudShare), generatorHalf, sites.generator.url);
  showHalf("cloud", binary(cloudShare), cloudHalf, sites.cloud.url);
  element("#sum").textContent =
    `Each share alone is random. Only their XOR, ${binary(cell)}, is cell ${label}.`;
  element("#panel").hidden = false;
}

/** @param {Role} role @param {string} share @param {Uint8Array} half @param {string} url */
function showHalf(role, share, half, url) {
  const start = Array.from(half.subarray(0, 6), (byte) => byte.toString(16).padStart(2, "0"));
  element(`#${role} .share`).textContent = share;
  element(`#${role} .half`).textContent = `${half.length} B: ${start.join("")}…`;
  element(`#${role} .source`).textContent = new URL(url).host;
}
