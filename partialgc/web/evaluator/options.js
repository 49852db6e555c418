import { checkTimeout } from "./deadline.js";
import { InvalidValue } from "./errors.js";
import { isObject } from "./shapes.js";

/**
 * A misspelt option is refused: `expects` for `expect` would quietly drop a check.
 * @param {unknown} options @param {string[]} known
 */
export function checkOptions(options, known) {
  if (!isObject(options) || Object.keys(options).some((name) => !known.includes(name))) {
    throw new InvalidValue(`the options must be an object with no more than: ${known.join(", ")}`);
  }
}

/** @param {import("./index.js").WaitOptions} options */
export function checkWaitOptions(options) {
  checkOptions(options, ["timeoutMs", "onProgress"]);
  checkTimeout(options.timeoutMs);
  if (options.onProgress !== undefined && typeof options.onProgress !== "function") {
    throw new InvalidValue("onProgress must be a function of (done, total)");
  }
}
