// The invitation in the link's fragment, which a browser never sends to any server.

const FORMAT = "1";
const KEY = "partialgc.friend-finder.1";
const PARTS = [
  "generator",
  "generator_token",
  "cloud",
  "cloud_token",
  "computation",
  "application",
];

export class BadLink extends Error {}

/** This tab's memory, so that a reload goes on where it was. A browser may deny it. */
const memory = {
  /** @param {string} name */
  get(name) {
    try {
      return sessionStorage.getItem(`${KEY}.${name}`);
    } catch {
      return null;
    }
  },
  /** @param {string} name @param {string} value @returns {boolean} whether it was kept */
  set(name, value) {
    try {
      sessionStorage.setItem(`${KEY}.${name}`, value);
      return true;
    } catch {
      return false;
    }
  },
};

/** Reads the link, and takes its tokens out of the address bar, where they would get shared. */
export function takeInvitation() {
  const given = location.hash.slice(1);
  if (given && given !== memory.get("link")) rememberCell(null);
  if (given && memory.set("link", given)) history.replaceState(null, "", location.pathname);
  const link = new URLSearchParams(given || memory.get("link") || "");
  if (!String(link)) throw new BadLink("the address holds no invitation");
  if (link.get("v") !== FORMAT) throw new BadLink(`this page reads links of format ${FORMAT}`);
  const [generator, generatorToken, cloud, cloudToken, id, application] = PARTS.map((name) => {
    const part = link.get(name);
    if (!part) throw new BadLink(`the link lacks its "${name}"`);
    return part;
  });
  const access = {
    generator: { url: generator, token: generatorToken },
    cloud: { url: cloud, token: cloudToken },
  };
  return { access, id, application };
}

/** No server can say where this member is, so the tab has to. @param {number | null} cell */
export function rememberCell(cell) {
  memory.set("cell", String(cell ?? ""));
}

export function recallCell() {
  const text = memory.get("cell");
  return text && /^\d+$/.test(text) ? Number(text) : null;
}
