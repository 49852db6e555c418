// The friend finder. What it asks of any server, and when, never depends on a cell or an answer.

/** @import { Computation, Manifest, Ticket } from "../evaluator/index.js" */
/** @import { Mark } from "./map.js" */
import { Client, SessionEnded, SessionError } from "../evaluator/index.js";
import { BadLink, recallCell, rememberCell, takeInvitation } from "./invitation.js";
import { Grid } from "./map.js";
import { element, explain, isolated, say, showReceipt, showUser } from "./view.js";

const PATIENCE_MS = 15_000;
const MOST_CELLS = 4096;

/** @typedef {{ cell: number, started: number, ticket?: Ticket }} Move */

class Finder {
  #computation;
  #names;
  #sites;
  #width;
  #grid;
  #here = recallCell();
  #isLocked = false;

  /**
   * @param {Computation} computation @param {Map<number, string>} names
   * @param {ReturnType<typeof takeInvitation>["access"]} sites
   */
  constructor(computation, names, sites) {
    const { cells, width } = measure(computation.manifest);
    this.#computation = computation;
    this.#names = names;
    this.#sites = sites;
    this.#width = width;
    this.#grid = new Grid(element("#cells"), cells, (cell) => {
      if (!this.#isLocked) this.#move({ cell, started: performance.now() });
    });
  }

  greet() {
    showUser(this.#computation.user);
    element("#map").classList.remove("closed");
    this.#draw(false);
    const headline =
      this.#here === null ? "Where are you?" : `You are at ${this.#label(this.#here)}`;
    say("ready", headline, "Tap a cell to move there. Neither server learns which.");
  }

  /** @param {Move} move one that has a ticket is not submitted anew until both sites call it dead */
  async #move(move, isRetry = false) {
    const { cell } = move;
    this.#draw(true, { cell, kind: "target" });
    say(
      "busy",
      `Checking ${this.#label(cell)}…`,
      "The servers work on a map that neither can read.",
    );
    rememberCell(null); // A reload from now on cannot know whether the move counted.
    try {
      const ticket = (move.ticket ??= await this.#computation.submit("move", { cell }));
      const { friend } = await ticket.result({ timeoutMs: PATIENCE_MS });
      const ms = performance.now() - move.started;
      this.#arrive(cell, Number(friend));
      showReceipt(ticket, { cell, label: this.#label(cell), ms }, this.#width, this.#sites);
    } catch (error) {
      const wasWithdrawn = error instanceof SessionEnded && error.status === "cancelled";
      if (isRetry && wasWithdrawn) await this.#move({ cell, started: move.started });
      else this.#fail(move, error);
    }
  }

  /** @param {number} cell @param {number} friend */
  #arrive(cell, friend) {
    const place = this.#label(cell);
    if (friend === 0) {
      this.#here = cell;
      this.#draw(false);
      say("moved", `You are at ${place}`, "No friend is here. Tap another cell to move on.");
    } else {
      // Looking a newcomer's name up now would tell the servers that someone was found.
      const name = this.#names.get(friend) ?? `Member ${friend}`;
      const stay =
        this.#here === null ? "You did not move." : `You stay at ${this.#label(this.#here)}.`;
      this.#draw(false, { cell, kind: "friend", name });
      say("friend", `${isolated(name)} is at ${place}!`, `A friend is in that cell. ${stay}`);
    }
    rememberCell(this.#here);
  }

  /** @param {Move} move @param {unknown} error */
  #fail({ cell, ticket }, error) {
    const { headline, advice, isFinal } = explain(error);
    const held = error instanceof SessionError ? error.ticket : ticket;
    const unsettled = error instanceof SessionEnded ? undefined : held;
    const detail = error instanceof Error ? error.message : "";
    if (!unsettled) rememberCell(this.#here);
    if (isFinal) {
      element("#map").classList.add("closed");
      this.#draw(true);
      say("bad", headline, advice, { detail });
      return;
    }
    const retry = () => this.#move({ cell, started: performance.now(), ticket: unsettled }, true);
    const outcome = unsettled ? "Your move may still count." : "You have not moved.";
    this.#draw(Boolean(unsettled), unsettled && { cell, kind: "target" });
    say("bad", headline, `${advice} ${outcome}`, { detail, retry });
  }

  /** @param {boolean} isLocked @param {Mark} [mark] */
  #draw(isLocked, mark) {
    const name = this.#computation.user;
    /** @type {Mark[]} */
    const me = this.#here === null ? [] : [{ cell: this.#here, kind: "me", name }];
    this.#isLocked = isLocked;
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

async function open() {
  say("busy", "Opening the map…", "Checking that the two servers agree.");
  try {
    const { access, id, application } = takeInvitation();
    const computation = await new Client(access).open(id, { expect: application });
    new Finder(computation, await computation.members(), access).greet();
  } catch (error) {
    showClosed(foreignSite ?? error);
  }
}

/** @param {unknown} error */
function showClosed(error) {
  const { headline, advice, isFinal } = explain(error);
  const detail = error instanceof Error ? error.message : "";
  say("bad", headline, advice, { detail, retry: isFinal ? undefined : open });
}

/** To fetch, a site that the page's policy rules out looks like one that is down.
 * @type {BadLink | undefined} */
let foreignSite;
addEventListener("securitypolicyviolation", ({ effectiveDirective, blockedURI }) => {
  if (effectiveDirective !== "connect-src" || !blockedURI.endsWith("/api/v1/site")) return;
  foreignSite = new BadLink("the link names a server that this page does not work with");
  showClosed(foreignSite);
});

// Another link, pasted into the same tab, changes only the fragment.
addEventListener("hashchange", () => location.reload());
open();
