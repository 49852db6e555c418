// A browser shows only the answer to the second of two clicks. That one says that nothing was left
// to do, and the first answer, which may hold a new token, is lost. So a second click is ignored.
"use strict";

// After so long, a further click means that the operator has stopped the request or given up on it.
const REPEAT_MILLISECONDS = 10_000;
const submitted = new Map();

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (event.timeStamp - submitted.get(form) < REPEAT_MILLISECONDS) event.preventDefault();
  else submitted.set(form, event.timeStamp);
});

// The Back button can bring a page back just as it was left.
window.addEventListener("pageshow", () => submitted.clear());
