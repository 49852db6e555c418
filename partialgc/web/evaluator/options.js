import { InvalidValue } from "./errors.js";
import { checkTimeout } from "./http/deadline.js";
import { isObject } from "./protocol/shapes.js";
import { checkStorage } from "./storage.js";

/**
 * A misspelt option is refused: `expects` for `expect` would quietly drop a check.
 * @param {unknown} options @param {string[]} known
 */
export function checkOptions(options, known) {
  if (!isObject(options) || Object.keys(options).some((name) => !known.includes(name))) {
    throw new InvalidValue(`the options must be an object with no more than: ${known.join(", ")}`);
  }
}

/** @param {import("./index.js").OpenOptions} options @param {string[]} more other known options */
export function checkOpenOptions(options, more = []) {
  checkOptions(options, ["expect", "allowWeak", "storage", ...more]);
  checkStorage(options.storage);
  const { expect } = options;
  // Even undefined: it is more likely a hash that went missing than a wish to pin nothing.
  if ("expect" in options && !(typeof expect === "string" && /^[0-9a-f]{64}$/.test(expect))) {
    throw new InvalidValue("expect must be an application's hash: 64 hex digits");
  }
}

/** @param {import("./index.js").WaitOptions} options */
export function checkWaitOptions(options) {
  checkOptions(options, ["timeoutMs", "onProgress", "onPlace"]);
  checkTimeout(options.timeoutMs);
  const isWrong = (/** @type {unknown} */ it) => it !== undefined && typeof it !== "function";
  if (isWrong(options.onProgress))
    throw new InvalidValue("onProgress must be a function of (done, total)");
  if (isWrong(options.onPlace)) throw new InvalidValue("onPlace must be a function of (place)");
}
