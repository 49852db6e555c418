// HTTP to one site. A token goes to that site alone, and no answer is taken on trust.

/** @import { Role, SiteAccess } from "../index.js" */
/** @import { Bytes } from "../protocol/bits.js" */
import { InvalidValue, Refused, Unreachable, Untrusted } from "../errors.js";
import { fromUtf8, join, utf8 } from "../protocol/bits.js";
import { parseManifest } from "../protocol/manifest.js";
import { VERSION, hexHash } from "../protocol/primitives.js";
import * as is from "../protocol/shapes.js";
import * as records from "../records.js";
import { Deadline, REQUEST_MS, sleep } from "./deadline.js";

const MAX_ANSWER_BYTES = 16 << 20;
const MAX_LIST_BYTES = 512 << 20;
/** A site may lie, so it cannot ask for a longer wait than this. */
const MAX_RETRY_AFTER_MS = 60_000; // check: js-retry-after-cap
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** @typedef {{ sent: number, received: number }} Traffic bytes of request and answer bodies */
/**
 * @typedef {object} Options
 * @property {object} [body]
 * @property {string} [query]
 * @property {Deadline} [deadline]
 * @property {number} [maxMs] the time-out for one sending, if it is not the usual one
 * @property {Traffic} [traffic]
 * @property {boolean} [anonymous] leaves the token out
 * @property {() => void} [onDoubt] is called after a failed sending that the site may have acted on
 */

/** One site's API. Every request to it can safely be repeated. */
export class Site {
  #token;

  /** @param {Role} role @param {SiteAccess | undefined} access */
  constructor(role, access) {
    this.role = role;
    this.url = checkUrl(role, access?.url);
    this.name = `the ${role} at ${this.url}`;
    this.#token = typeof access?.token === "string" ? access.token.trim() : "";
    if (!/^[!-~]{1,500}$/.test(this.#token)) {
      throw new InvalidValue(`the ${role}'s token is malformed; a token looks like pgc_…`);
    }
  }

  /** Asks who the site is, and checks its role, its protocol and that it accepts the token.
   * @param {Options} [options] */
  async describe(options) {
    const { role, protocol, user, ...keys } = await this.call("GET", "site", records.site, options);
    if (role !== this.role) {
      throw new Untrusted(`${this.url} was given as the ${this.role}, but it is a ${role}`);
    }
    if (protocol !== VERSION) {
      throw new Untrusted(`${this.name} speaks protocol ${protocol}, and this release ${VERSION}`);
    }
    if (user === null && !options?.anonymous) {
      throw new Refused(`${this.name} does not accept this token`, role, 401);
    }
    return { user: user ?? "", ...keys };
  }

  /** @param {string} application */
  async manifest(application) {
    const data = await this.request("GET", `applications/${application}`);
    if ((await hexHash(data)) !== application) {
      throw new Untrusted(`${this.name} sent a manifest that is not the application's`);
    }
    return this.#parsed("manifest", () => parseManifest(data));
  }

  /**
   * @template T @param {string} method @param {string} path @param {is.Shape<T>} shape
   * @param {Options} [options]
   */
  async call(method, path, shape, options) {
    const data = await this.request(method, path, options);
    return this.#parsed("answer", () => is.parse(fromUtf8(data), shape));
  }

  /** @template T @param {string} path @param {is.Shape<T>} item */
  async items(path, item, filters = {}) {
    const shape = is.object({ results: is.list(item), next: is.nullable(is.string) });
    const [pages, deadline] = [/** @type {T[][]} */ ([]), new Deadline()];
    const [asked, traffic] = [new Set(), { sent: 0, received: 0 }];
    let query = String(new URLSearchParams({ page_size: "1000", ...filters }));
    while (!asked.has(query) && traffic.received <= MAX_LIST_BYTES && !deadline.passed) {
      asked.add(query);
      const { results, next } = await this.call("GET", path, shape, { query, traffic });
      pages.push(results);
      if (next === null) return pages.flat(); // check: js-each-page
      if (!results.length) break;
      // Only the link's query is used, so it cannot lead the token anywhere else.
      query = String(new URLSearchParams(next.split("?")[1]));
    }
    throw new Untrusted(`${this.name} sent a list that does not end`);
  }

  /**
   * A busy site is asked again when it says, if the deadline allows.
   * @param {string} method @param {string} path @param {Options} [options]
   */
  async request(method, path, { deadline = new Deadline(REQUEST_MS), ...options } = {}) {
    for (;;) {
      try {
        return await this.#requestOnce(method, path, deadline.requestMs(options.maxMs), options);
      } catch (error) {
        if (!(error instanceof Unreachable) || error.retryAfterMs === null) throw error;
        // The jitter keeps clients that were turned away together from coming back together.
        const ms = error.retryAfterMs * (1 + Math.random() / 4);
        if (ms > deadline.left) {
          deadline.holdOff(ms);
          throw error;
        }
        await sleep(ms);
      }
    }
  }

  /** @param {string} method @param {string} path @param {number} ms @param {Options} options */
  async #requestOnce(method, path, ms, { body, query, traffic, anonymous, onDoubt }) {
    const url = `${this.url}/api/v1/${path}${query ? `?${query}` : ""}`;
    const content = body && utf8(JSON.stringify(body));
    const signal = AbortSignal.timeout(ms);
    const send = () => this.#send(url, { method, body: content, signal }, anonymous);
    let answer;
    try {
      // The site may have closed an idle connection just as it was reused.
      answer = await send().catch((error) => {
        onDoubt?.(); // check: js-broken-may-count
        return error instanceof TypeError ? send() : Promise.reject(error);
      });
    } catch (error) {
      if (error instanceof Untrusted) throw error;
      const late = `${this.name} did not answer in ${Math.round(ms / 1000)} s`;
      const down = `cannot reach ${this.name}: ${networkCause(error)}`;
      throw new Unreachable(signal.aborted ? late : down, this.role);
    }
    if (traffic) {
      traffic.sent += content?.length ?? 0;
      traffic.received += answer.data.length;
    }
    // check: js-5xx-may-count
    if (answer.status >= 500) onDoubt?.(); // a proxy, or a database that fails, may still commit
    if (answer.status < 200 || answer.status >= 300) throw this.#problem(answer);
    return answer.data;
  }

  /** @param {string} url @param {RequestInit} request */
  async #send(url, request, anonymous = false) {
    const response = await fetch(url, {
      ...request,
      headers: {
        ...(!anonymous && { Authorization: `Bearer ${this.#token}` }),
        ...(request.body && { "Content-Type": "application/json" }),
      },
      credentials: "omit",
      redirect: "manual",
      referrerPolicy: "no-referrer",
    });
    const reader = response.body?.getReader();
    const chunks = [];
    for (let size = 0; reader;) {
      const { done, value } = await reader.read();
      if (done) break;
      if ((size += value.length) > MAX_ANSWER_BYTES) {
        await reader.cancel();
        throw new Untrusted(`${this.name} sent an answer of more than ${MAX_ANSWER_BYTES} bytes`);
      }
      chunks.push(value);
    }
    // A browser hides a redirect's status.
    return {
      status: response.type === "opaqueredirect" ? 302 : response.status,
      data: join(chunks),
      retryAfter: response.headers.get("Retry-After") ?? "",
    };
  }

  /** @template T @param {string} what @param {() => T} parse */
  #parsed(what, parse) {
    try {
      return parse();
    } catch (error) {
      if (!(error instanceof is.Malformed)) throw error;
      throw new Untrusted(`${this.name} sent a malformed ${what}: ${error.message}`);
    }
  }

  /** @param {{ status: number, data: Bytes, retryAfter: string }} answer */
  #problem({ status, data, retryAfter }) {
    let problem;
    try {
      problem = is.parse(fromUtf8(data), records.problem);
    } catch {
      // The body may be a proxy's own page. The status still tells enough.
    }
    const detail = problem?.detail || problem?.title || `HTTP status ${status}`;
    if (status >= 500 || status === 408 || status === 429) {
      const wait = status === 429 || status === 503 ? parseRetryAfter(retryAfter) : null;
      return new Unreachable(`${this.name} cannot serve now: ${detail}`, this.role, wait);
    }
    let message = `the ${this.role} refused: ${detail}`;
    if (status < 400) message = `${this.name} answers with a redirect; give its final URL`;
    else if (status === 401) message = `${this.name} does not accept this token: ${detail}`;
    else if (!problem) message = `${this.name} does not answer as a PartialGC site: ${detail}`;
    return new Refused(message, this.role, status, problem?.type.replace("urn:partialgc:", ""));
  }
}

/** @param {string} header a `Retry-After`, which the sites give in whole seconds */
function parseRetryAfter(header) {
  if (!/^\d+$/.test(header)) return null;
  return Math.min(Math.max(Number(header), 1) * 1000, MAX_RETRY_AFTER_MS);
}

/** Node says why a request failed. A browser keeps that from the page. @param {any} error */
function networkCause(error) {
  const cause = error?.cause?.code ?? error?.cause?.message;
  if (cause) return is.printable(String(cause));
  return "it is down, this device is offline, or the site does not allow this page's origin";
}

/** No error quotes the text, since it could be a token that was given by mistake.
 * @param {Role} role @param {unknown} text */
function checkUrl(role, text) {
  let url;
  try {
    url = new URL(String(text));
  } catch {
    // The check below refuses a text that is no URL.
  }
  if (!url || !/^https?:$/.test(url.protocol) || url.href !== url.origin + url.pathname) {
    throw new InvalidValue(`the ${role}'s URL must look like https://${role}.example.org`);
  }
  if (url.protocol === "http:" && !LOOPBACK.test(url.hostname)) {
    throw new InvalidValue(`the ${role}'s URL must use https; plain HTTP is for loopback only`);
  }
  if (url.origin === globalThis.location?.origin) {
    throw new InvalidValue(`this page comes from the ${role}, which could so read the input`);
  }
  return url.href.replace(/\/+$/, "");
}
