// The manifest, held to the rules of protocol/manifest.py, and a program's inputs.

/** @import { Bits, Bytes } from "./bits.js" */
/** @import { Manifest, Program, Stage, Type } from "./index.js" */
import { equal, fromBase64, fromUtf8, packedSize, toBase64, utf8 } from "./bits.js";
import { InvalidValue } from "./errors.js";
import * as is from "./shapes.js";
import { encodeFields, widthOf } from "./types.js";

const FORMAT = 1;
const MAX_DEPTH = 16;
const MAX_WIDTH = 2 ** 24;

const name = is.matching(/^[^\x00-\x1f\x7f\p{Cs}]{1,200}$/u, "a name");
const identifier = is.matching(/^[\p{XID_Start}_]\p{XID_Continue}*$/u, "an identifier");
const fields = is.list(is.object({ name, type: parseType }));
const variables = is.list(
  is.object({ name, type: parseType, initial: (value) => toBase64(is.base64(value)) }),
);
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
});
const manifestShape = is.object({
  format: is.whole(FORMAT, FORMAT),
  name,
  max_members: is.whole(1, 65_535),
  state: variables,
  carries: variables,
  programs: is.list(is.object({ name, owner_only: is.flag, stages: is.list(stageShape, 1) }), 1),
});

/** @param {Bytes} data @returns {Manifest} */
export function parseManifest(data) {
  const manifest = is.parse(fromUtf8(data), manifestShape);
  // One spelling, so that no two parsers can read one hash differently.
  is.demand(equal(utf8(JSON.stringify(manifest)), data), "it is not in its canonical form");
  const saved = [...manifest.state, ...manifest.carries];
  distinct("variable", names(saved));
  distinct("program", names(manifest.programs));
  for (const { type, initial } of saved) {
    const sizes = [0, packedSize(widthOf(type))];
    is.demand(sizes.includes(fromBase64(initial).length), "an initial value has the wrong length");
  }
  checkGeneratorInputs(manifest);
  for (const program of manifest.programs) {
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
  const n = is.whole(1, MAX_WIDTH);
  switch (value.kind) {
    case "bit":
      return { kind: "bit" };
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
function checkNames({ stages }) {
  distinct("input", inputNames(stages));
  distinct("generator input", names(stages.flatMap((stage) => stage.generator_inputs)));
  distinct("output", names(stages.flatMap((stage) => stage.evaluator_outputs)));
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
function checkStages(manifest, { stages }) {
  const [state, carries] = [new Set(names(manifest.state)), new Set(names(manifest.carries))];
  const loadable = new Set(state);
  for (const stage of stages) {
    distinct("load", stage.loads);
    distinct("save", stage.saves);
    const savable = stage === stages.at(-1) ? state : carries;
    is.demand(
      stage.loads.every((it) => loadable.has(it)),
      "a stage loads what it cannot have",
    );
    is.demand(
      stage.saves.every((it) => savable.has(it)),
      "a stage saves what it may not",
    );
    for (const saved of stage.saves) loadable.add(saved);
  }
}

/** @param {readonly { name: string }[]} things */
function names(things) {
  return things.map((thing) => thing.name);
}

/** @param {string} kind @param {readonly string[]} all */
function distinct(kind, all) {
  is.demand(new Set(all).size === all.length, `one ${kind} name is used twice`);
}

/** @template {object} T @param {T} value @returns {T} */
function frozen(value) {
  for (const inner of Object.values(value)) if (typeof inner === "object") frozen(inner);
  return Object.freeze(value);
}
