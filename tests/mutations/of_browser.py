"""The JavaScript module's guards for guests and saved tickets. Their tests need Node."""

import re

from tests.mutations.table import Mutation, tests_in

lies = tests_in("partialgc/web/test_lies")


def _in(file, check, without, case):
    test = lies(f"the_module_withstands[{re.sub(r'[^a-z]+', '-', case)}]")
    return Mutation(f"partialgc/web/evaluator/{file}", check, test, without)


BROWSER = [
    _in(
        "joining.js",
        "checkPeers(await atBoth",
        "void (await atBoth",
        "sites that are no pair get no claim",
    ),
    _in(
        "joining.js",
        "checkAgreement(generator, cloud);",
        "",
        "sites that differ on the terms get no claim",
    ),
    _in("joining.js", "judge(cloud, terms);", "", "another application gets no claim"),
    _in("joining.js", "fits(number) &&", "", "a number outside the invitation gets no claim"),
    _in(
        "joining.js",
        "claim.number === number && claim.user === this.#user",
        "true",
        "a claim that is answered with another number is caught",
    ),
    _in(
        "joining.js",
        "if (user === this.#user)",
        "if (user)",
        "a token that is admitted as another member is caught at once",
    ),
    _in(
        "joining.js",
        "(await this.#slot.read()) ?? this.#progress",
        "{ ...this.#progress, ...(await this.#slot.read()), isMember: false }",
        "a guest whom the generator has admitted never takes another number",
    ),
    _in(
        "guests.js",
        "[invitation, name]",
        "[invitation.id, name]",
        "a forged invitation gets no token of an unfinished join",
    ),
    _in(
        "members.js",
        "generator.get(number) === name",
        "true",
        "a site cannot rename a member, or free a name by hiding one",
    ),
    _in(
        "placing.js",
        "if (wasShown)",
        "if (false)",
        "sites that have lost a saved session get no half",
    ),
    _in(
        "placing.js",
        "await this.#trail.note({ asked: number });",
        "",
        "a half that got no answer never goes out again after a reload",
    ),
    _in(
        "placing.js",
        'record?.status !== "waiting"',
        "false",
        "a stale copy gives the cloud no half once the generator has gone further",
    ),
    _in(
        "placing.js",
        "await (session.sent",
        "await (false",
        "a generator that has lost a half gets none again when the cloud was busy",
    ),
    _in(
        "trail.js",
        "void this.#merge({ cancelled: true })",
        "undefined",
        "a ticket that another tab has dropped sends no half",
    ),
    _in(
        "ticket.js",
        "isLast || !session.hasCopies",
        "true",
        "a saved ticket ends only when a copy's later tries are withdrawn",
    ),
    _in(
        "session.js",
        "error.status === 404) return null",
        "error.status >= 404) return null",
        "a pruned session is never taken for one that did not count",
    ),
    _in(
        "storage.js",
        "checksum === (await hexHash(utf8(content)))",
        "true",
        "a damaged ticket is refused, and can be forgotten",
    ),
    _in(
        "saving.js",
        "String(saved.created) !== String(current.created)",
        "false",
        "a ticket does not load into a computation that was made anew",
    ),
    _in(
        "agreement.js",
        "isPast && definition === (await definitionOf({ ...record, application }))",
        "isPast",
        "a site cannot pass off other settings as an upgrade",
    ),
    _in(
        "site.js",
        "MAX_RETRY_AFTER_MS = 60_000",
        "MAX_RETRY_AFTER_MS = Infinity",
        "a busy site is asked again when it says, but within a minute or so",
    ),
    _in(
        "site.js",
        "answer.status >= 500",
        "false",
        "a half that the cloud could not serve may have been taken",
    ),
    _in(
        "site.js",
        "onDoubt?.();\n        return",
        "return",
        "a half that was sent again after a broken connection may have been taken",
    ),
    _in(
        "session.js",
        "Math.min(this.lowestPlace, record.place ?? Infinity)",
        "record.place ?? Infinity",
        "a caller waits while its place falls, and not while it goes up and down",
    ),
]
