// The grid of cells over the drawn map: one tab stop, with arrow keys inside it.

/** @typedef {{ cell: number, kind: "me" | "friend" | "target", name?: string }} Mark */

import { visible } from "../evaluator/protocol/text.js";

/** @param {string} name */
export const initial = (name) => [...visible(name)][0]?.toUpperCase() ?? "";

/** A, B, … Z, AA, AB, … @param {number} column @returns {string} */
const letters = (column) =>
  (column < 26 ? "" : letters(Math.floor(column / 26) - 1)) +
  String.fromCharCode(65 + (column % 26));

export class Grid {
  #columns;
  /** @type {HTMLButtonElement[]} */
  #buttons = [];

  /** @param {HTMLElement} root @param {number} cells @param {(cell: number) => void} onChoose */
  constructor(root, cells, onChoose) {
    this.#columns = Math.ceil(Math.sqrt(cells));
    root.parentElement?.style.setProperty("--columns", String(this.#columns));
    root.replaceChildren();
    for (let cell = 0; cell < cells; cell++) {
      if (cell % this.#columns === 0) root.append(withRole("row"));
      const button = this.#button(cell);
      button.addEventListener("click", () => onChoose(cell));
      root.lastElementChild?.appendChild(withRole("gridcell")).append(button);
      this.#buttons.push(button);
    }
    this.mark([]);
    root.hidden = false;
  }

  /** A cell's name, such as "C5". @param {number} cell */
  label(cell) {
    return letters(cell % this.#columns) + (Math.floor(cell / this.#columns) + 1);
  }

  /** @param {Mark[]} marks a later one wins its cell */
  mark(marks) {
    this.#buttons.forEach((button, cell) => {
      const { kind, name = "" } = marks.findLast((mark) => mark.cell === cell) ?? {};
      const suffixes = { me: ", you are here", friend: `, ${name} is here`, target: ", checking" };
      button.setAttribute("aria-label", this.label(cell) + (kind ? suffixes[kind] : ""));
      button.dataset.initial = initial(name);
      if (kind) button.dataset.mark = kind;
      else delete button.dataset.mark;
    });
  }

  /** This sets aria-disabled, since a disabled button would drop the keyboard's focus.
   * @param {boolean} isEnabled */
  enable(isEnabled) {
    for (const button of this.#buttons) button.setAttribute("aria-disabled", String(!isEnabled));
  }

  /** @param {number} cell */
  #button(cell) {
    const [column, row] = [cell % this.#columns, Math.floor(cell / this.#columns)];
    const button = document.createElement("button");
    button.type = "button";
    button.tabIndex = cell === 0 ? 0 : -1;
    button.dataset.edge = (row === 0 ? letters(column) : "") + (column === 0 ? row + 1 : "");
    button.addEventListener("focus", () => {
      for (const other of this.#buttons) other.tabIndex = other === button ? 0 : -1;
    });
    button.addEventListener("keydown", (event) => this.#step(event, cell, column));
    return button;
  }

  /** @param {KeyboardEvent} event @param {number} cell @param {number} column */
  #step(event, cell, column) {
    const [first, last] = [cell - column, cell - column + this.#columns - 1];
    const next = {
      ArrowLeft: Math.max(first, cell - 1),
      ArrowRight: Math.min(last, cell + 1),
      ArrowUp: cell - this.#columns,
      ArrowDown: cell + this.#columns,
      Home: first,
      End: Math.min(last, this.#buttons.length - 1),
    }[event.key];
    if (next === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    this.#buttons[next]?.focus();
  }
}

/** @param {string} role */
function withRole(role) {
  const element = document.createElement("div");
  element.setAttribute("role", role);
  return element;
}
