// Finding that the peer is down takes seconds, so the overview loads first and its checks follow.
"use strict";

async function addChecks(link, status) {
  link.hidden = true;
  status.textContent = "Checking…";
  try {
    const response = await fetch(link.href, { signal: AbortSignal.timeout(60_000) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const checked = page.getElementById("overview");
    if (!checked) throw new Error("the answer is not the overview");
    document.getElementById("overview").replaceWith(checked);
  } catch {
    status.textContent = "The checks did not answer.";
    link.hidden = false;
  }
}

if (document.getElementById("checks")) {
  addChecks(document.getElementById("checks"), document.getElementById("checking"));
}
