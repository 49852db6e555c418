"""Upgrades to another application: the owner proposes and orders them, and members see them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from uuid import UUID, uuid4

from partialgc.client.calls import Call, despite_errors
from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import Site
from partialgc.client.records import Both, UpgradeRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.sites.both_sites import ask_both, ask_until_alike
from partialgc.errors import Error, InvalidValue, Refused, Timeout, Unreachable, Untrusted, Upgraded
from partialgc.inputs import checked_drop
from partialgc_protocol.circuits import changes
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import Manifest

_DISAGREEMENT = (
    "the sites do not show the same proposal; the owner can repeat propose(), or withdraw it"
)


@dataclass(frozen=True)
class Proposal:
    """An upgrade that has not ended. `changes` names the state that is kept, added and dropped."""

    id: UUID
    source: str
    application: str
    status: Mapping[str, str]
    """By the role of each site that was asked: a status of the REST API, or "absent"."""
    reason: str
    changes: changes.Changes
    manifest: Manifest = field(repr=False)


class Upgrades:
    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._sites = agreement.sites
        self._path = f"{agreement.path}/upgrades"
        self._newest_at = partial(newest_at, path=self._path)

    def propose(self, bundle: Bundle, drop: Iterable[str]) -> Call[Proposal]:
        agreement, names = self._agreement, checked_drop(drop)
        agreement.require_owner()
        agreement.require_current((yield from agreement.fetch_both()))
        changes.between(agreement.manifest, bundle.manifest, names)
        terms = agreement.definition.application, bundle.manifest.digest, names
        yield from ask_both(self._sites, lambda site: site.upload(bundle))
        # Approvals belong to an id, so a repeated proposal reuses the id of the pending one.
        newest = yield from ask_both(self._sites, self._newest_at)
        pending = {it.id for it in newest if it and it.is_under_way and it.terms == terms}
        records = (yield from self._put(pending.pop(), terms)) if len(pending) == 1 else None
        if records is None or any(it.has_failed for it in records):
            records = yield from self._put(uuid4(), terms)
        return _proposal(records.cloud, records._asdict(), agreement.manifest, bundle.manifest)

    def pending(self) -> Call[Proposal | None]:
        """Gives the proposal that either site shows, so that neither can hide it."""
        records = yield from ask_until_alike(self._sites, self._newest_at, _are_same)
        pairs = zip(self._sites, records, strict=True)
        shown = [(site, record) for site, record in pairs if record and record.is_under_way]
        if not shown:
            return None
        if len(shown) > 1 and not _are_same(records):
            raise Untrusted(_DISAGREEMENT)
        return (yield from describe(*shown[-1], records._asdict()))

    def withdraw(self) -> Call[bool]:
        """Asks each site whatever the other says. The generator commits, so it goes first."""
        self._agreement.require_owner()
        return any((yield from despite_errors([withdraw_at(it, self._path) for it in self._sites])))

    def carry_out(self, deadline: Deadline) -> Call[str]:
        """Orders the proposal, and waits until both sites have done it. Gives the new hash."""
        self._agreement.require_owner()
        upgrade = yield from self._approved()
        path = f"{self._path}/{upgrade.id}"
        try:
            yield from ask_both(self._sites, lambda it: _ask(it, "PUT", f"{path}/order", deadline))
            yield from self._wait_until_done(path, deadline)
        except Refused:
            # A site that has the order could still be led to carry it out, so it is withdrawn.
            for site, other in self._sites, reversed(self._sites):
                with suppress(Error):
                    if (yield from _ask(other, "GET", path, Deadline(0))).has_failed:
                        yield from _ask(site, "DELETE", path, Deadline(0))
            raise
        return upgrade.application

    def _approved(self) -> Call[UpgradeRecord]:
        records = yield from ask_until_alike(self._sites, self._newest_at, _are_same)
        generator, cloud = records
        if generator is None and cloud is None:
            raise Refused("no upgrade is proposed; call propose() first", 409, "conflict")
        if generator is None or cloud is None or not _are_same(records):  # check: one-upgrade
            raise Untrusted(_DISAGREEMENT)
        ours = self._agreement.definition.application
        if ours != cloud.source and (ours, cloud.status) != (cloud.application, "done"):
            raise Upgraded.to(cloud.application if cloud.status == "done" else cloud.source)
        _require_alive(Both(generator, cloud))
        # check: both-approved
        if waiting := [role for role, it in records._asdict().items() if it.status == "proposed"]:
            who = " and ".join(f"the {role}'s operator" for role in waiting)
            raise Refused(f"{who} must first approve {cloud.application}", 409, "conflict")
        return cloud

    def _wait_until_done(self, path: str, deadline: Deadline) -> Call[None]:
        while True:
            try:
                # The generator commits first, so it is asked last and never seems to lag.
                cloud = yield from _ask(self._sites.cloud, "GET", path, deadline)
                generator = yield from _ask(self._sites.generator, "GET", path, deadline)
                _require_alive(Both(generator, cloud))
                if generator.status == cloud.status == "done":  # check: both-upgraded
                    return
                state = f"it is {generator.status} at the generator, {cloud.status} at the cloud"
            except Unreachable as error:
                state = str(error)
            if deadline.passed:
                raise Timeout(
                    f"the upgrade is ordered, and not done after {deadline.seconds:g} s: "
                    f"{state}; upgrade() waits again"
                )
            yield from deadline.back_off()

    def _put(self, id: UUID, terms: tuple[object, ...]) -> Call[Both[UpgradeRecord]]:
        body = dict(zip(("source", "application", "drop"), terms, strict=True))
        records = yield from ask_both(
            self._sites, lambda it: it.fetch("PUT", f"{self._path}/{id}", UpgradeRecord, body=body)
        )
        if any((it.id, it.terms) != (id, terms) for it in records):  # check: proposal-as-asked
            raise Untrusted("a site holds another proposal than the one that it was given")
        return records


def newest_at(site: Site, path: str) -> Call[UpgradeRecord | None]:
    return next(iter((yield from site.fetch_all(path, UpgradeRecord, at_most=1))), None)


def withdraw_at(site: Site, path: str) -> Call[bool]:
    """Gives False if no proposal is pending at the site."""
    record = yield from newest_at(site, path)
    if record is None or not record.is_under_way:
        return False
    yield from site.send("DELETE", f"{path}/{record.id}")
    return True


def describe(
    site: Site, record: UpgradeRecord, newest: Mapping[str, UpgradeRecord | None]
) -> Call[Proposal]:
    """Adds the manifests that `site` has for `record`. `newest` has each role's newest record."""
    old = yield from site.manifest(record.source)
    new = yield from site.manifest(record.application)
    try:
        return _proposal(record, newest, old, new)
    except InvalidValue:
        raise Untrusted(f"{site.name} shows a proposal that no site may take") from None


def _ask(site: Site, method: str, path: str, deadline: Deadline) -> Call[UpgradeRecord]:
    return site.fetch(method, path, UpgradeRecord, seconds=deadline.patience)


def _proposal(
    record: UpgradeRecord, newest: Mapping[str, UpgradeRecord | None], old: Manifest, new: Manifest
) -> Proposal:
    same = {role: it for role, it in newest.items() if it and it.id == record.id}
    status = {role: same[role].status if role in same else "absent" for role in newest}
    reason = "; ".join(dict.fromkeys(it.reason for it in same.values() if it.reason))
    changed = changes.between(old, new, record.drop)
    return Proposal(record.id, record.source, record.application, status, reason, changed, new)


def _are_same(records: Both[UpgradeRecord | None]) -> bool:
    generator, cloud = (it and (it.id, it.terms) for it in records)
    return generator == cloud


def _require_alive(records: Both[UpgradeRecord]) -> None:
    for (role, record), other in zip(records._asdict().items(), reversed(records), strict=True):
        if record.has_failed and other.status == "done":
            raise Untrusted(f"the upgrade is {record.status} at the {role}, and done at the other")
        if record.has_failed:
            how = "has failed" if record.status == "failed" else "was withdrawn"
            raise Refused(f"the upgrade {how} at the {role}: {record.reason}", 409, "conflict")
