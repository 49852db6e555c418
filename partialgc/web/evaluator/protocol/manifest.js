// Parses a manifest by the rules of circuits/manifest.py, and encodes a program's inputs.

/** @import { Manifest, Program, Stage, Type } from "../index.js" */
/** @import { Bits, Bytes } from "./bits.js" */
import { InvalidValue } from "../errors.js";
import { equal, fromBase64, fromUtf8, packedSize, toBase64, utf8 } from "./bits.js";
import { DECLINED } from "./requirements.js";
import { checkReference } from "./rows.js";
import * as is from "./shapes.js";
import { encodeFields, widthOf } from "./types.js";

const FORMAT = 1;
const MAX_DEPTH = 16;
const MAX_WIDTH = 2 ** 24;
const MAX_FIXED_BITS = 256;
const MAX_MEMBERS = 2 ** 24 - 1;
const MAX_REFERENCES = 1000;
const MAX_KEY_BYTES = 1024;
const KEY_KINDS = ["uint", "bytes", "text"];

const name = is.matching(/^[^\x00-\x1f\x7f\p{Cs}]{1,200}$/u, "a name");
const identifier = is.matching(/^[\p{XID_Start}_]\p{XID_Continue}*$/u, "an identifier");
const fields = is.list(is.object({ name, type: parseType }));
/** @type {is.Shape<string>} */
const packed = (value) => toBase64(is.base64(value));
const variables = is.list(is.object({ name, type: parseType, initial: packed }));
const tableShape = is.object({ name, type: parseType, key: parseType, initial: packed });
const referenceShape = is.object({
  name,
  table: name,
  input: is.string,
  start: is.count,
  width: is.count,
  value: packed,
});
const stageShape = is.object({
  circuit: is.hash,
  gates: is.count,
  ands: is.count,
  slots: is.count,
  public_inputs: fields,
  evaluator_inputs: fields,
  generator_inputs: fields,
  loads: is.list(name),
  evaluator_outputs: fields,
  generator_outputs: fields,
  saves: is.list(name),
  now: is.optional(is.flag),
  random_bits: is.optional(is.count),
});
const programShape = is.object({
  name,
  owner_only: is.flag,
  stages: is.list(stageShape, 1),
  rows: is.optional(is.list(referenceShape, 0, MAX_REFERENCES)),
  messages: is.optional(is.list(name)),
});
const manifestShape = is.object({
  format: is.integer(FORMAT, FORMAT),
  name,
  max_members: is.integer(1, MAX_MEMBERS),
  state: variables,
  carries: variables,
  programs: is.list(programShape, 1),
  tables: is.optional(is.list(tableShape)),
  upgradable: is.optional(is.flag),
});

/** @param {Bytes} data @returns {Manifest} */
export function parseManifest(data) {
  const manifest = is.parse(fromUtf8(data), manifestShape);
  // Only the canonical form is taken, so that no two parsers can read one hash differently.
  is.demand(equal(utf8(JSON.stringify(manifest)), data), "it is not in its canonical form");
  const { state, carries, tables = [], programs } = manifest;
  const saved = [...state, ...carries, ...tables];
  distinct("variable", names([...saved, ...programs.flatMap(({ rows }) => rows ?? [])]));
  distinct("program", names(programs));
  for (const { type, initial } of saved) {
    const sizes = [0, packedSize(widthOf(type))];
    is.demand(sizes.includes(fromBase64(initial).length), "an initial value has the wrong length");
  }
  for (const { key } of tables) {
    is.demand(KEY_KINDS.includes(key.kind), "a table's key must be a UInt, Bytes or Text");
    is.demand(widthOf(key) <= 8 * MAX_KEY_BYTES, `a table's key is over ${MAX_KEY_BYTES} bytes`);
  }
  checkGeneratorInputs(manifest);
  // check: js-each-program
  for (const program of programs) {
    checkNames(program);
    checkStages(manifest, program);
  }
  return frozen(manifest);
}

/** @param {Manifest} manifest @param {unknown} wanted */
export function findProgram(manifest, wanted) {
  const program = manifest.programs.find((each) => each.name === wanted);
  if (program) return program;
  const known = names(manifest.programs).join(", ");
  throw new InvalidValue(`${manifest.name} has no program "${String(wanted)}"; it has: ${known}`);
}

/** @param {readonly Stage[]} stages */
export const inputNames = (stages) =>
  stages.flatMap((stage) => names([...stage.public_inputs, ...stage.evaluator_inputs]));

/** @typedef {{ public: Bits, private: Bits }} StageInputs */

/**
 * Each stage's share of `values`, which must be exactly the inputs that `stages` take.
 * @param {readonly Stage[]} stages @param {unknown} values @param {string[]} ignored
 * @returns {StageInputs[]}
 */
export function encodeInputs(stages, values, ignored = []) {
  if (!is.isObject(values)) throw new InvalidValue("the inputs must be an object of named values");
  const known = inputNames(stages);
  for (const given of Object.keys(values)) {
    if (known.includes(given) || ignored.includes(given)) continue;
    if (stages.some((stage) => names(stage.generator_inputs).includes(given))) {
      throw new InvalidValue(`"${given}" is the generator's input, which its operator gives`);
    }
    const expected = known.length ? `expected: ${known.join(", ")}` : "none is expected";
    throw new InvalidValue(`unknown input "${given}"; ${expected}`);
  }
  return stages.map((stage) => ({
    public: encodeFields(stage.public_inputs, values),
    private: encodeFields(stage.evaluator_inputs, values),
  }));
}

/** @param {unknown} value @returns {Type} */
function parseType(value, depth = 1) {
  is.demand(depth <= MAX_DEPTH, `types may nest at most ${MAX_DEPTH} deep`);
  const type = typeShape(value, (inner) => parseType(inner, depth + 1));
  is.demand(widthOf(type) <= MAX_WIDTH, `a type may hold at most ${MAX_WIDTH} bits`);
  return type;
}

/** @param {unknown} value @param {is.Shape<Type>} inner @returns {Type} */
function typeShape(value, inner) {
  is.demand(is.isObject(value), "expected a type");
  const n = is.integer(1, MAX_WIDTH);
  switch (value.kind) {
    case "bit":
      return { kind: "bit" };
    case "fixed": {
      const bits = is.integer(2, MAX_FIXED_BITS)(value.bits);
      return { kind: "fixed", bits, fraction: is.integer(0, bits - 1)(value.fraction) };
    }
    case "array":
      return { kind: "array", item: inner(value.item), n: n(value.n) };
    case "record": {
      const parts = is.list(is.object({ name: identifier, type: inner }), 1)(value.fields);
      distinct("field", names(parts));
      return { kind: "record", fields: parts };
    }
    default:
      return { kind: is.oneOf("uint", "int", "bytes", "text")(value.kind), n: n(value.n) };
  }
}

/** @param {Program} program */
function checkNames({ stages, messages }) {
  distinct("input", inputNames(stages));
  distinct("generator input", names(stages.flatMap((stage) => stage.generator_inputs)));
  for (const stage of stages) distinct("output", names(stage.evaluator_outputs));
  const outputs = stages.flatMap((stage) => stage.evaluator_outputs);
  const shown = outputs.filter(({ name, type }) => {
    const isHidden = messages && name === DECLINED;
    is.demand(!isHidden || type.kind === "uint", `the output ${DECLINED} must be a UInt`);
    return !isHidden;
  });
  distinct("output", names(shown));
  distinct("generator output", names(stages.flatMap((stage) => stage.generator_outputs)));
}

/** @param {Manifest} manifest */
function checkGeneratorInputs({ programs }) {
  const inputs = programs.flatMap(({ stages }) => stages.flatMap((it) => it.generator_inputs));
  const types = new Map(inputs.map(({ name, type }) => [name, JSON.stringify(type)]));
  const agree = inputs.every(({ name, type }) => types.get(name) === JSON.stringify(type));
  is.demand(agree, "a generator input has two types");
}

/** @param {Manifest} manifest @param {Program} program */
function checkStages(manifest, program) {
  const { stages, rows = [] } = program;
  const persistent = new Set(names([...manifest.state, ...rows]));
  const carries = new Set(names(manifest.carries));
  const knownFrom = rows.map((row) => checkReference(manifest, program, row));
  const loadable = new Set(names(manifest.state));
  for (const [number, stage] of stages.entries()) {
    for (const [k, row] of rows.entries()) if (knownFrom[k] === number) loadable.add(row.name);
    distinct("load", stage.loads);
    distinct("save", stage.saves);
    const savable = stage === stages.at(-1) ? persistent : carries;
    const canLoad = stage.loads.every((it) => loadable.has(it)); // check: js-each-load
    is.demand(canLoad, "a stage loads what it cannot have");
    const canSave = stage.saves.every((it) => savable.has(it)); // check: js-each-save
    is.demand(canSave, "a stage saves what it may not");
    for (const saved of stage.saves) loadable.add(saved);
  }
}

/** @param {readonly { name: string }[]} things */
const names = (things) => things.map((thing) => thing.name);

/** @param {string} kind @param {readonly string[]} all */
function distinct(kind, all) {
  is.demand(new Set(all).size === all.length, `one ${kind} name is used twice`);
}

/** @template {object} T @param {T} value @returns {T} */
function frozen(value) {
  for (const inner of Object.values(value)) if (typeof inner === "object") frozen(inner);
  return Object.freeze(value);
}
