// PartialGC's evaluator. What this file exports is public, and index.d.ts describes it.

export { Client } from "./client.js";
export * from "./errors.js";
