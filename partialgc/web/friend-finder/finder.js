// Moves on the map. What they ask of any server, and when, never depends on a cell or an answer.

/** @import { Mark } from "./map.js" */
/** @import { Seat } from "./seats.js" */
import { sleep } from "../evaluator/http/deadline.js";
import { ignore } from "../evaluator/errors.js";
import * as gc from "../evaluator/index.js";
import { Grid } from "./map.js";
import { BadLink, TICKET } from "./seats.js";
import { element, explain, isolated, messageOf, say, showReceipt, showUser } from "./view.js";

/** How long a move may take before the page says why, and how often it says so afterwards. */
const [PROMPT_MS, PATIENCE_MS] = [3000, 20_000];
const LEAVE_MS = 60_000;
const MAX_CELLS = 4096;

export class Finder {
  #computation;
  #seat;
  #signal;
  #name;
  #size;
  #grid;
  /** @type {Map<number, string>} */
  #names = new Map();
  /** The friend whom the notice shows. @type {{ cell: number, friend: number } | null} */
  #found = null;
  #isLocked = true;
  /** Whether the map itself has told this tab its cell. Another browser may have moved since. */
  #isCellKnown = false;
  #isLocating = false;
  /** The seat's count of moves when this tab began to follow its move. */
  #moves = 0;

  /** @param {gc.Computation} computation @param {Seat} seat @param {AbortSignal} signal closes the map */
  constructor(computation, seat, signal) {
    this.#size = measure(computation.manifest);
    this.#computation = computation;
    this.#seat = seat;
    this.#signal = signal;
    this.#name = seat.name;
    this.#grid = new Grid(element("#cells"), this.#size.cells, (cell) => {
      if (!this.#isLocked) this.#move(cell);
    });
    this.#grid.enable(false);
  }

  /** @param {boolean} isNew whether the member has just joined, and so is in no cell */
  async start(isNew) {
    const options = { signal: this.#signal };
    showUser(this.#name, this.#computation.label);
    // The same member may move in another tab, or in another browser while this tab is hidden.
    const onStorage = (/** @type {StorageEvent} */ { key }) => {
      if (key === `${this.#seat.key}.cell` && !this.#isLocked) this.#showIdle();
    };
    addEventListener("storage", onStorage, options);
    const onShown = () => document.hidden || this.#isLocked || this.#locate();
    document.addEventListener("visibilitychange", onShown, options);
    await this.#resume(!isNew);
  }

  #showIdle() {
    const here = this.#seat.cell;
    this.#draw(false);
    const headline = here === null ? "Where are you?" : `You are at ${this.#grid.label(here)}`;
    const advice =
      here === null || this.#isCellKnown
        ? "Tap a cell to move there. Neither server learns which."
        : "That is the last that this browser knows. Tap a cell to move there.";
    say("ready", headline, advice);
  }

  /** Ask the map for this member's cell, if its program can tell. A move need not wait for it. */
  async #locate() {
    if (this.#isLocating || !hasProgram(this.#computation, "where")) return;
    const [{ cell, moves }, wasKnown] = [this.#seat, this.#isCellKnown];
    this.#isLocating = true;
    const answer = await this.#unlessClosed(this.#computation.run("where").catch(ignore));
    this.#isLocating = false;
    if (!answer || moves !== this.#seat.moves || cell !== this.#seat.cell) return;
    this.#saveCell(Number(answer.here));
    if (!this.#isLocked && !(wasKnown && cell === this.#seat.cell)) this.#showIdle();
  }

  /** @param {number} here a cell, or the number of cells for none */
  #saveCell(here) {
    this.#seat.cell = here < this.#size.cells ? here : null;
    this.#isCellKnown = true;
  }

  /** Finish the move that a reload, an error or another tab has left. */
  async #resume(mayHaveMoved = false) {
    this.#isLocked = true;
    let ticket;
    try {
      ticket = await this.#unlessClosed(this.#computation.loadTicket(TICKET));
    } catch (error) {
      if (error instanceof gc.InvalidValue) return this.#abandonMove(error);
      return this.#fail(error, () => this.#resume(mayHaveMoved));
    }
    this.#moves = this.#seat.moves;
    if (ticket) await this.#follow(ticket, performance.now());
    if (mayHaveMoved) await this.#unlessClosed(Promise.race([this.#locate(), sleep(PROMPT_MS)]));
    if (!ticket) this.#showIdle();
  }

  /** @param {number} cell */
  async #move(cell) {
    const started = performance.now();
    this.#showChecking(cell);
    let ticket;
    try {
      const options = { saveAs: TICKET, timeoutMs: PROMPT_MS };
      ticket = await this.#unlessClosed(this.#computation.submit("move", { cell }, options));
    } catch (error) {
      if (error instanceof gc.RunOpen) return this.#resume();
      return this.#fail(error, () => this.#move(cell), "You have not moved.");
    }
    this.#seat.countMove();
    this.#moves = this.#seat.moves;
    await this.#follow(ticket, started);
  }

  /** @param {gc.Ticket} ticket @param {number} started */
  async #follow(ticket, started) {
    const cell = Number(ticket.inputs.cell);
    this.#showChecking(cell);
    try {
      const { friend, here } = await this.#awaitResult(ticket, cell);
      if (this.#moves !== this.#seat.moves) return this.#resume(); // another tab has moved on
      // A map without `where` does not say where a member who has found a friend stays.
      if (here !== undefined || !friend) this.#saveCell(Number(here ?? cell));
      this.#showResult(cell, Number(friend));
    } catch (error) {
      if (error instanceof gc.SessionEnded) {
        return this.#fail(error, () => this.#move(cell), "You have not moved.");
      }
      const cause = error instanceof gc.SessionError && error.cause;
      if (cause instanceof gc.Refused && cause.code === "pruned") return this.#abandonMove(cause);
      return this.#fail(error, () => this.#follow(ticket, started), "Your move may still count.");
    }
    const move = { cell, label: this.#grid.label(cell), ms: performance.now() - started };
    showReceipt(ticket, move, this.#size.width, this.#seat.sites);
    await this.#refreshNames();
  }

  /** Waits for the result, however long a queue or a lost connection lasts.
   * @param {gc.Ticket} ticket @param {number} cell */
  async #awaitResult(ticket, cell) {
    const onPlace = (/** @type {number | null} */ position) => {
      if (!this.#signal.aborted) this.#showChecking(cell, position);
    };
    for (let timeoutMs = PROMPT_MS, silences = 0; ;) {
      try {
        return await this.#unlessClosed(ticket.result({ timeoutMs, onPlace }));
      } catch (error) {
        if (!(error instanceof gc.Timeout)) throw error;
        const { isOutage, waitMs } = explain(error);
        silences = isOutage && navigator.onLine && !waitMs ? silences + 1 : 0;
        // Servers that stay silent may be gone for good, so they are then asked less often.
        const seemsGone = silences > 1;
        if (seemsGone) this.#showUnconfirmed(error);
        else if (error.cause || !ticket.place) this.#showDelay(cell, error);
        timeoutMs = seemsGone ? PROMPT_MS : PATIENCE_MS;
        await this.#unlessClosed(sleep(seemsGone ? PATIENCE_MS / 2 : waitMs));
      }
    }
  }

  /** @param {number} cell @param {Error} error */
  #showDelay(cell, error) {
    const { headline, advice } = explain(error);
    const detail = navigator.onLine ? error.message : "";
    this.#draw(true, { cell, kind: "target" });
    say("busy", headline, `${advice} This page keeps trying your move.`, { detail });
  }

  /** @param {Error} error */
  #showUnconfirmed(error) {
    const advice =
      `${explain(error).headline}. This map may be gone for good, as a demo's is once it stops. ` +
      "Your move may or may not have counted. If the servers return, this page tries to finish it.";
    this.#grid.mark([]);
    element("#panel").hidden = true;
    element("#map").classList.add("closed");
    say("bad", "Your move is not confirmed", advice, { detail: error.message });
  }

  /** @param {number} cell @param {number | null} [position] */
  #showChecking(cell, position) {
    this.#draw(true, { cell, kind: "target" });
    const advice =
      position && position > 1
        ? `Others are moving too. You are number ${position} in the queue.`
        : "The servers work on a map that neither can read.";
    say("busy", `Checking ${this.#grid.label(cell)}…`, advice);
  }

  /** @param {number} cell @param {number} friend */
  #showResult(cell, friend) {
    const label = this.#grid.label(cell);
    if (friend === 0) {
      this.#draw(false);
      say("moved", `You are at ${label}`, "No friend is here. Tap another cell to move on.");
      return;
    }
    const [name, here] = [this.#names.get(friend) ?? `Member ${friend}`, this.#seat.cell];
    const stay = here === null ? "You did not move." : `You stay at ${this.#grid.label(here)}.`;
    this.#draw(false, { cell, kind: "friend", name });
    this.#found = { cell, friend };
    say("friend", `${isolated(name)} is at ${label}!`, `A friend is in that cell. ${stay}`);
  }

  /** Runs after every move, since asking only after a find would tell the servers of the find. */
  async #refreshNames() {
    const listed = await this.#unlessClosed(this.#computation.agreedMembers().catch(ignore));
    this.#names = new Map([...this.#names, ...(listed ?? [])]);
    // A name that resembles an earlier member's is listed with a number, so show it that way.
    this.#name = this.#names.get(Number(this.#computation.member)) ?? this.#name;
    showUser(this.#name, this.#computation.label);
    if (this.#found) this.#showResult(this.#found.cell, this.#found.friend);
  }

  /** Gives up a move whose outcome can never be learnt. @param {Error} error */
  async #abandonMove({ message }) {
    this.#seat.cell = null;
    await this.#computation.forgetTicket(TICKET);
    this.#draw(false);
    const advice = "Whether your last move counted is not known. Tap a cell to move again.";
    say("ready", "Where are you?", advice, { detail: message });
    this.#isCellKnown = false;
    await this.#locate();
  }

  /** @param {unknown} error @param {() => void} retry */
  #fail(error, retry, outcome = "") {
    const { headline, advice, isFinal } = explain(error);
    const detail = messageOf(error);
    this.#draw(isFinal);
    element("#map").classList.toggle("closed", isFinal);
    if (isFinal) say("bad", headline, advice, { detail });
    else say("bad", headline, `${advice} ${outcome}`, { detail, retry });
  }

  /** @param {boolean} isLocked @param {Mark} [mark] */
  #draw(isLocked, mark) {
    const here = this.#seat.cell;
    /** @type {Mark[]} */
    const me = here === null ? [] : [{ cell: here, kind: "me", name: this.#name }];
    [this.#isLocked, this.#found] = [isLocked, null];
    element("#map").classList.remove("closed");
    this.#grid.enable(!isLocked);
    this.#grid.mark(mark ? [...me, mark] : me);
  }

  /** @template T @param {Promise<T>} promise */
  #unlessClosed(promise) {
    return unlessAborted(promise, this.#signal);
  }
}

/** Empty the member's cell. False if the map has no program for that. @param {Seat} seat */
export async function leaveMap(seat) {
  const [computation, options] = [await seat.open(), { timeoutMs: LEAVE_MS }];
  if (!hasProgram(computation, "leave")) return false;
  // A move that is under way, or that another tab begins, could put the member back afterwards.
  for (let moves = -1; moves !== seat.moves;) {
    moves = seat.moves;
    const move = await computation.loadTicket(TICKET);
    await move?.result(options).catch((error) => {
      if (!(error instanceof gc.SessionEnded)) throw error;
    });
    await computation.run("leave", {}, options);
  }
  return true;
}

/** Once `signal` is aborted the result never settles, so whatever awaits it stops there.
 * @template T @param {Promise<T>} promise @param {AbortSignal} signal */
export function unlessAborted(promise, signal) {
  return promise.finally(() => signal.aborted && new Promise(() => {}));
}

/** @param {gc.Computation} computation @param {string} program */
const hasProgram = ({ manifest }, program) =>
  manifest.programs.some(({ name }) => name === program);

/** The map's cells, and the bits of a cell's number, which must be private. @param {gc.Manifest} manifest */
function measure({ state, programs }) {
  const map = state.find(({ name }) => name === "map")?.type;
  const [stage, ...more] = programs.find(({ name }) => name === "move")?.stages ?? [];
  const cell = stage?.evaluator_inputs.find(({ name }) => name === "cell")?.type;
  const answers = stage?.evaluator_outputs.some(({ name }) => name === "friend");
  if (map?.kind !== "array" || cell?.kind !== "uint" || !answers || more.length) {
    throw new BadLink("the link's computation is not a friend finder");
  }
  if (map.n > MAX_CELLS) throw new BadLink(`this page draws at most ${MAX_CELLS} cells`);
  return { cells: map.n, width: cell.n };
}
