// Lists a computation's members, and checks that both sites list the same.

/** @import { Site } from "../http/transport.js" */
/** @import { MemberRecord } from "../records.js" */
/** @import { Agreement } from "../sites/agreement.js" */
import { Untrusted } from "../errors.js";
import { printable } from "../protocol/shapes.js";
import { TakenNames } from "../protocol/text.js";
import * as records from "../records.js";
import { askUntilAlike, atBoth } from "../sites/both_sites.js";

const MAX_SHOWN = 5;

/** @param {Agreement} agreement */
export async function allMembers({ sites, path }) {
  const [generator, cloud] = await askUntilAlike(sites, (site) => listMembers(site, path));
  // check: js-same-members
  if (JSON.stringify(generator) !== JSON.stringify(cloud)) {
    const claims = [
      listedAlone("generator", generator, cloud),
      listedAlone("cloud", cloud, generator),
    ];
    const how = claims.filter(Boolean).join("; ") || "one lists a member twice";
    throw new Untrusted(`the sites disagree on the members: ${how}`);
  }
  return uniqueNames(cloud);
}

/** Names are made unique in each list apart, or a site could free one by hiding its holder.
 * @param {Agreement} agreement */
export async function agreedMembers({ sites, path }) {
  const lists = await atBoth(sites, (site) => listMembers(site, path));
  const [generator, cloud] = lists.map(uniqueNames);
  // check: js-agreed-names
  return new Map([...cloud].filter(([number, name]) => generator.get(number) === name));
}

/** @param {Site} site @param {string} path */
async function listMembers(site, path) {
  const members = await site.items(`${path}/members`, records.member);
  return members.sort((one, other) => one.number - other.number);
}

/** A guest gets its number added to a name that looks like an account's or a lower number's.
 * @param {MemberRecord[]} members in the order of their numbers */
function uniqueNames(members) {
  const used = new TakenNames(members.flatMap(({ name, guest_name }) => (guest_name ? [] : name)));
  const names = /** @type {Map<number, string>} */ (new Map());
  for (const { number, name, guest_name } of members) {
    if (names.has(number)) continue;
    let unique = guest_name || name;
    while (guest_name && used.has(unique)) unique += ` (${number})`;
    used.add(unique);
    names.set(number, unique);
  }
  return names;
}

/** @param {string} role @param {MemberRecord[]} members @param {MemberRecord[]} others */
function listedAlone(role, members, others) {
  const shared = new Set(others.map((member) => JSON.stringify(member)));
  const alone = members.filter((member) => !shared.has(JSON.stringify(member)));
  const shown = alone
    .slice(0, MAX_SHOWN)
    .map(({ name, guest_name, number }) => `"${printable(guest_name || name)}" as ${number}`);
  const more = alone.length > MAX_SHOWN ? ` and ${alone.length - MAX_SHOWN} more` : "";
  return alone.length ? `only the ${role} lists ${shown.join(", ")}${more}` : "";
}
