// What test_module.py has prepared for this run of Node.

import { readFileSync, writeFileSync } from "node:fs";

import { MemoryStorage } from "../../../partialgc/web/evaluator/storage.js";

export const given = JSON.parse(readFileSync(process.env.GIVEN, "utf8"));

export const fromHex = (text) => new Uint8Array(Buffer.from(text, "hex"));
export const toHex = (bytes) => Buffer.from(bytes).toString("hex");

/** Like `localStorage`, with its `items` laid open. */
export function newStorage(entries = []) {
  const storage = new MemoryStorage();
  for (const entry of entries) storage.setItem(...entry);
  return storage;
}

/** For the Python test, or for the next run of Node. */
export const report = (value) =>
  writeFileSync(`${process.env.GIVEN}.report`, JSON.stringify(value));
