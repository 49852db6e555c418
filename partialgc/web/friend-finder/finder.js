// Moves on the map. What they ask of any server, and when, never depends on a cell or an answer.

/** @import { Computation, Manifest, Ticket } from "../evaluator/index.js" */
/** @import { Mark } from "./map.js" */
/** @import { Seat } from "./seats.js" */
import * as gc from "../evaluator/index.js";
import { Grid } from "./map.js";
import { BadLink } from "./seats.js";
import { element, explain, isolated, say, showReceipt, showUser } from "./view.js";

const TICKET = "move";
/** How long a move may take before the page says why, and how often it says so afterwards. */
const [PROMPT_MS, PATIENCE_MS] = [3000, 20_000];
const MOST_CELLS = 4096;

export class Finder {
  #computation;
  #seat;
  #name;
  #width;
  #grid;
  /** @type {Map<number, string>} */
  #names = new Map();
  /** Who the notice says was found. @type {{ cell: number, friend: number } | null} */
  #found = null;
  #isLocked = false;
  /** The seat's count of moves, when this tab took up the one that it follows. */
  #moves = 0;

  /** @param {Computation} computation @param {Seat} seat */
  constructor(computation, seat) {
    const { cells, width } = measure(computation.manifest);
    this.#computation = computation;
    this.#seat = seat;
    this.#name = seat.name || computation.user;
    this.#width = width;
    this.#grid = new Grid(element("#cells"), cells, (cell) => {
      if (!this.#isLocked) this.#move(cell);
    });
  }

  async start() {
    showUser(this.#name, this.#computation.label);
    element("#map").classList.remove("closed");
    // The same member may have moved in another tab.
    addEventListener("storage", ({ key }) => {
      if (key === `${this.#seat.key}.cell` && !this.#isLocked) this.#greet();
    });
    await this.#resume();
  }

  #greet() {
    const here = this.#seat.cell;
    this.#draw(false);
    const headline = here === null ? "Where are you?" : `You are at ${this.#label(here)}`;
    say("ready", headline, "Tap a cell to move there. Neither server learns which.");
  }

  /** Finish the move that a reload, an error or another tab has left. */
  async #resume() {
    this.#draw(true);
    let ticket;
    try {
      ticket = await this.#computation.loadTicket(TICKET);
    } catch (error) {
      if (error instanceof gc.InvalidValue) return this.#loseTrack(error);
      return this.#fail(error, () => this.#resume());
    }
    this.#moves = this.#seat.moves;
    if (ticket) await this.#follow(ticket, performance.now());
    else this.#greet();
  }

  /** @param {number} cell */
  async #move(cell) {
    const started = performance.now();
    this.#showChecking(cell);
    let ticket;
    try {
      const options = { saveAs: TICKET, timeoutMs: PROMPT_MS };
      ticket = await this.#computation.submit("move", { cell }, options);
    } catch (error) {
      if (error instanceof gc.RunOpen) return this.#resume();
      return this.#fail(error, () => this.#move(cell), "You have not moved.");
    }
    this.#seat.countMove();
    this.#moves = this.#seat.moves;
    await this.#follow(ticket, started);
  }

  /** @param {Ticket} ticket @param {number} started */
  async #follow(ticket, started) {
    const cell = Number(ticket.inputs.cell);
    this.#showChecking(cell);
    try {
      const { friend } = await this.#outlast(ticket, cell);
      if (this.#moves !== this.#seat.moves) return this.#resume(); // another tab has moved on
      this.#arrive(cell, Number(friend));
    } catch (error) {
      if (error instanceof gc.SessionEnded) {
        return this.#fail(error, () => this.#move(cell), "You have not moved.");
      }
      const cause = error instanceof gc.SessionError && error.cause;
      if (cause instanceof gc.Refused && cause.code === "pruned") return this.#loseTrack(cause);
      return this.#fail(error, () => this.#follow(ticket, started), "Your move may still count.");
    }
    const move = { cell, label: this.#label(cell), ms: performance.now() - started };
    showReceipt(ticket, move, this.#width, this.#seat.sites);
    await this.#learnNames();
  }

  /** The result, however long a queue or a lost connection lasts.
   * @param {Ticket} ticket @param {number} cell */
  async #outlast(ticket, cell) {
    for (let timeoutMs = PROMPT_MS; ; timeoutMs = PATIENCE_MS) {
      try {
        return await ticket.result({
          timeoutMs,
          onPlace: (place) => this.#showChecking(cell, place),
        });
      } catch (error) {
        if (!(error instanceof gc.Timeout)) throw error;
        const { headline, advice, waitMs } = explain(error);
        const detail = navigator.onLine ? error.message : "";
        if (error.cause || !ticket.place) {
          say("busy", headline, `${advice} Your move goes on by itself.`, {
            detail,
          });
        }
        await new Promise((resolve) => setTimeout(resolve, waitMs));
      }
    }
  }

  /** @param {number} cell @param {number | null} [place] */
  #showChecking(cell, place) {
    this.#draw(true, { cell, kind: "target" });
    const advice =
      place && place > 1
        ? `Others are moving too. You are number ${place} in the queue.`
        : "The servers work on a map that neither can read.";
    say("busy", `Checking ${this.#label(cell)}…`, advice);
  }

  /** @param {number} cell @param {number} friend */
  #arrive(cell, friend) {
    const place = this.#label(cell);
    if (friend === 0) {
      this.#seat.cell = cell;
      this.#draw(false);
      say("moved", `You are at ${place}`, "No friend is here. Tap another cell to move on.");
      return;
    }
    const [name, here] = [this.#names.get(friend) ?? `Member ${friend}`, this.#seat.cell];
    const stay = here === null ? "You did not move." : `You stay at ${this.#label(here)}.`;
    this.#draw(false, { cell, kind: "friend", name });
    this.#found = { cell, friend };
    say("friend", `${isolated(name)} is at ${place}!`, `A friend is in that cell. ${stay}`);
  }

  /** After every move: asking only after a find would tell the servers of it. */
  async #learnNames() {
    try {
      this.#names = new Map([...this.#names, ...(await this.#computation.agreedMembers())]);
    } catch (error) {
      if (!(error instanceof gc.PartialGCError)) throw error;
    }
    if (this.#found) this.#arrive(this.#found.cell, this.#found.friend);
  }

  /** A move whose end can never be learnt. @param {Error} error */
  async #loseTrack({ message }) {
    this.#seat.cell = null;
    await this.#computation.forgetTicket(TICKET);
    this.#draw(false);
    const advice = "Whether your last move counted is not known. Tap a cell to move again.";
    say("ready", "Where are you?", advice, { detail: message });
  }

  /** @param {unknown} error @param {() => void} retry */
  #fail(error, retry, outcome = "") {
    const { headline, advice, isFinal } = explain(error);
    const detail = error instanceof Error ? error.message : "";
    element("#map").classList.toggle("closed", isFinal);
    this.#draw(isFinal);
    if (isFinal) say("bad", headline, advice, { detail });
    else say("bad", headline, `${advice} ${outcome}`, { detail, retry });
  }

  /** @param {boolean} isLocked @param {Mark} [mark] */
  #draw(isLocked, mark) {
    const here = this.#seat.cell;
    /** @type {Mark[]} */
    const me = here === null ? [] : [{ cell: here, kind: "me", name: this.#name }];
    [this.#isLocked, this.#found] = [isLocked, null];
    this.#grid.enable(!isLocked);
    this.#grid.mark(mark ? [...me, mark] : me);
  }

  /** @param {number} cell */
  #label(cell) {
    return this.#grid.label(cell);
  }
}

/** The map's cells, and the bits of a cell's number, which must be private. @param {Manifest} manifest */
function measure({ state, programs }) {
  const map = state.find(({ name }) => name === "map")?.type;
  const [stage, ...more] = programs.find(({ name }) => name === "move")?.stages ?? [];
  const cell = stage?.evaluator_inputs.find(({ name }) => name === "cell")?.type;
  const answers = stage?.evaluator_outputs.some(({ name }) => name === "friend");
  if (map?.kind !== "array" || cell?.kind !== "uint" || !answers || more.length) {
    throw new BadLink("the link's computation is not a friend finder");
  }
  if (map.n > MOST_CELLS) throw new BadLink(`this page draws at most ${MOST_CELLS} cells`);
  return { cells: map.n, width: cell.n };
}
