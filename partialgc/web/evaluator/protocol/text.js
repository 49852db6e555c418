// Which names look alike when shown. `partialgc_protocol/text.py` has the same rule in Python.

/** The characters listed by number are not default-ignorable, but fonts draw them blank. */
const INVISIBLE =
  /[\s\p{Cc}\p{Default_Ignorable_Code_Point}\u2800\ufff9-\ufffc\u{13430}-\u{13442}\u{16fe4}\u{1d159}]/gu;
const BIDI_CONTROL = /\p{Bidi_Control}/u;

/** A text without its invisible characters, in normal form. @param {string} text */
export const visible = (text) => text.replace(INVISIBLE, "").normalize("NFC");

/** @param {string} name */
const sorted = (name) => [...visible(name)].sort().join("");

/** Holds each name that was added, and each that invisible characters let pass for one of them. */
export class TakenNames {
  /** The blank name is always taken. */
  #visible = new Set([""]);
  // A control of direction can show a name's characters in another order. So a name that has one
  // is compared with the others by its sorted characters.
  #sorted = new Set();
  #sortedWithControl = new Set();

  /** @param {string[]} names */
  constructor(names) {
    for (const name of names) this.add(name);
  }

  /** @param {string} name */
  add(name) {
    this.#visible.add(visible(name));
    this.#sorted.add(sorted(name));
    if (BIDI_CONTROL.test(name)) this.#sortedWithControl.add(sorted(name));
  }

  /** @param {string} name */
  has(name) {
    const anagrams = BIDI_CONTROL.test(name) ? this.#sorted : this.#sortedWithControl;
    return this.#visible.has(visible(name)) || anagrams.has(sorted(name)); // check: js-alike-names
  }
}
