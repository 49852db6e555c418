// A guest takes its credentials out of the page, and brings them back. They never enter a URL.

/** @import { Seat } from "./seats.js" */
import { isRemembering } from "./seats.js";
import { element } from "./view.js";

const field = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (element(id));

/** Offer a seat's own credentials. With no seat, offer to come back by saved ones.
 * @param {Seat | null} seat */
export function offerCredentials(seat) {
  const text = seat?.credentials ?? "";
  element("#restore").hidden = Boolean(seat);
  element("#forget").hidden = !seat;
  element("#keep").hidden = !text;
  element("#expiring").hidden = !isRemembering;
  element("#denied").hidden = isRemembering;
  element("#copied").textContent = field("#given").value = "";
  field("#secret").value = text;
  element("#copy").onclick = () => copy(text);
  element("#save").onclick = () => save(text);
}

/** @param {(text: string) => void} restore */
export function onCredentials(restore) {
  element("#restoring").onsubmit = (event) => {
    event.preventDefault();
    restore(field("#given").value);
  };
  field("#file").onchange = async () => {
    const text = await field("#file").files?.[0]?.text();
    field("#file").value = ""; // Otherwise choosing the same file again would do nothing.
    if (text !== undefined) restore(text);
  };
}

/** @param {string} text */
async function copy(text) {
  field("#secret").select();
  element("#copied").textContent = await navigator.clipboard.writeText(text).then(
    () => "Copied.",
    () => "This browser does not let the page copy. Copy the selected text yourself.",
  );
}

/** @param {string} text */
function save(text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([`${text}\n`], { type: "text/plain" }));
  link.download = "friend-finder-credentials.txt";
  link.click();
}
