// A program's references to the rows of tables, checked by the rules of circuits/manifest.py.

/** @import { Manifest, Program, Reference, Type } from "../index.js" */
/** @import { Bytes } from "./bits.js" */
import { InvalidValue } from "../errors.js";
import { equal, fromBase64, pack, unpack } from "./bits.js";
import { demand } from "./shapes.js";
import { decode, encode, widthOf } from "./types.js";

/**
 * @param {Manifest} manifest @param {Program} program @param {Reference} row
 * @returns {number} the stage from which its key is known
 */
export function checkReference(manifest, program, row) {
  const table = manifest.tables?.find(({ name }) => name === row.table);
  const source = row.input ? publicInput(program, row.input) : caller(manifest);
  demand(table && source, "a row is named by a table or an input that does not exist");
  const fits = row.width
    ? row.width <= Math.min(source.width - row.start, widthOf(table.key)) && !row.value
    : isKey(table.key, fromBase64(row.value)) && !row.input && !row.start;
  demand(fits, "a key does not fit its table");
  return source.stage;
}

/** @param {Program} program @param {string} wanted */
function publicInput({ stages }, wanted) {
  for (const [stage, { public_inputs }] of stages.entries()) {
    const field = public_inputs.find(({ name }) => name === wanted);
    if (field) return { stage, width: widthOf(field.type) };
  }
  return null;
}

/** @param {Manifest} manifest */
const caller = ({ max_members }) => ({ stage: 0, width: max_members.toString(2).length });

/** Whether a key is in canonical form, so that a row has only one.
 * @param {Type} type @param {Bytes} packed */
function isKey(type, packed) {
  try {
    const value = decode(type, unpack(packed, widthOf(type)));
    return equal(pack(encode(type, value, "the key")), packed);
  } catch (error) {
    if (error instanceof InvalidValue) return false;
    throw error;
  }
}
