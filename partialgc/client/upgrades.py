"""Another application for a computation: the owner's two steps, and what members see of them."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from uuid import UUID, uuid4

from partialgc.client.http.deadline import Deadline
from partialgc.client.http.transport import Site
from partialgc.client.records import Both, UpgradeRecord
from partialgc.client.sites.agreement import Agreement
from partialgc.client.sites.both_sites import ask_until_alike
from partialgc.errors import Error, InvalidValue, Refused, Timeout, Unreachable, Untrusted, Upgraded
from partialgc.inputs import checked_drop
from partialgc_protocol.circuits import changes
from partialgc_protocol.circuits.bundle import Bundle
from partialgc_protocol.circuits.manifest import Manifest


@dataclass(frozen=True)
class Proposal:
    """An upgrade that has not ended. `changes` names the state that is kept, added and dropped."""

    id: UUID
    source: str
    application: str
    status: Mapping[str, str]
    """At each site that was asked, by its role: as in the REST API, or "absent"."""
    reason: str
    changes: changes.Changes
    manifest: Manifest = field(repr=False)


class Upgrades:
    def __init__(self, agreement: Agreement) -> None:
        self._agreement = agreement
        self._sites = agreement.sites
        self._path = f"{agreement.path}/upgrades"

    def propose(self, bundle: Bundle, drop: Iterable[str]) -> Proposal:
        agreement, names = self._agreement, checked_drop(drop)
        agreement.require_owner()
        agreement.require_current(agreement.read_both())
        changes.between(agreement.manifest, bundle.manifest, names)
        terms = agreement.definition.application, bundle.manifest.digest, names
        for site in self._sites:
            site.upload(bundle)
        # Approvals belong to an id, so a repetition takes that of the proposal that stands.
        standing = {it.id for it in self._newest() if it and it.is_under_way and it.terms == terms}
        records = self._put(standing.pop(), terms) if len(standing) == 1 else None
        if records is None or any(it.has_failed for it in records):
            records = self._put(uuid4(), terms)
        return _described(records.cloud, records._asdict(), agreement.manifest, bundle.manifest)

    def pending(self) -> Proposal | None:
        """The one that either site shows, so that neither can hide it."""
        records = self._newest_alike()
        pairs = zip(self._sites, records, strict=True)
        shown = [(site, record) for site, record in pairs if record and record.is_under_way]
        if not shown:
            return None
        if len(shown) > 1 and not _are_one(records):
            raise _disagreement()
        return describe(*shown[-1], records._asdict())

    def withdraw(self) -> bool:
        """Each site is asked whatever the other says: the generator, where it commits, first."""
        found: list[bool] = []
        with ExitStack() as each:  # which goes on after an error
            for site in reversed(self._sites):
                each.callback(lambda it: found.append(withdraw_at(it, self._path)), site)
        return any(found)

    def carry_out(self, deadline: Deadline) -> str:
        """Order the proposal, and wait until both sites have done it. Gives the new hash."""
        self._agreement.require_owner()
        upgrade = self._approved()
        try:
            for site in self._sites:
                self._call("PUT", site, upgrade, "/order", deadline)
            self._await(upgrade, deadline)
        except Refused:
            # Or the site that has the order could still be led to carry it out.
            for site in self._sites:
                with suppress(Error):
                    self._withdraw_if_other_failed(site, upgrade)
            raise
        return upgrade.application

    def _approved(self) -> UpgradeRecord:
        generator, cloud = records = self._newest_alike()
        if generator is None and cloud is None:
            raise Refused("no upgrade is proposed; call propose() first", 409, "conflict")
        if generator is None or cloud is None or not _are_one(records):  # check: one-upgrade
            raise _disagreement()
        ours = self._agreement.definition.application
        if ours != cloud.source and (ours, cloud.status) != (cloud.application, "done"):
            raise Upgraded.to(cloud.application if cloud.status == "done" else cloud.source)
        _require_alive(Both(generator, cloud))
        # check: both-approved
        if waiting := [role for role, it in records._asdict().items() if it.status == "proposed"]:
            who = " and ".join(f"the {role}'s operator" for role in waiting)
            raise Refused(f"{who} must first approve {cloud.application}", 409, "conflict")
        return cloud

    def _await(self, upgrade: UpgradeRecord, deadline: Deadline) -> None:
        while True:
            try:
                # In the reverse order of the commit, so that the generator's word is the later.
                cloud, generator = (
                    self._call("GET", site, upgrade, "", deadline) for site in reversed(self._sites)
                )
                _require_alive(Both(generator, cloud))
                if generator.status == cloud.status == "done":  # check: both-upgraded
                    return
                standing = f"it is {generator.status} at the generator, {cloud.status} at the cloud"
            except Unreachable as error:
                standing = str(error)
            if deadline.passed:
                raise Timeout(
                    f"the upgrade is ordered, and not done after {deadline.seconds:g} s: "
                    f"{standing}; upgrade() waits again"
                )
            deadline.pause()

    def _withdraw_if_other_failed(self, site: Site, upgrade: UpgradeRecord) -> None:
        other = self._sites.cloud if site is self._sites.generator else self._sites.generator
        if self._call("GET", other, upgrade, "", Deadline(0)).has_failed:
            self._call("DELETE", site, upgrade, "", Deadline(0))

    def _put(self, id: UUID, terms: tuple[str, str, tuple[str, ...]]) -> Both[UpgradeRecord]:
        body = dict(zip(("source", "application", "drop"), terms, strict=True))
        path = f"{self._path}/{id}"
        records = Both(*(site.call("PUT", path, UpgradeRecord, body=body) for site in self._sites))
        if any((it.id, it.terms) != (id, terms) for it in records):  # check: proposal-as-asked
            raise Untrusted("a site holds another proposal than the one that it was given")
        return records

    def _call(
        self, method: str, site: Site, upgrade: UpgradeRecord, below: str, deadline: Deadline
    ) -> UpgradeRecord:
        path = f"{self._path}/{upgrade.id}{below}"
        return site.call(method, path, UpgradeRecord, seconds=deadline.patience)

    def _newest(self) -> Both[UpgradeRecord | None]:
        return Both(*(newest_at(site, self._path) for site in self._sites))

    def _newest_alike(self) -> Both[UpgradeRecord | None]:
        return ask_until_alike(self._sites, lambda site: newest_at(site, self._path), _are_one)


def newest_at(site: Site, path: str) -> UpgradeRecord | None:
    return next(site.items(path, UpgradeRecord, at_most=1), None)


def withdraw_at(site: Site, path: str) -> bool:
    """False if no proposal stands there."""
    record = newest_at(site, path)
    if record is None or not record.is_under_way:
        return False
    site.request("DELETE", f"{path}/{record.id}")
    return True


def describe(
    site: Site, record: UpgradeRecord, records: Mapping[str, UpgradeRecord | None]
) -> Proposal:
    """`record` with the manifests that `site` has for it. `records` has each role's newest."""
    old, new = site.manifest(record.source), site.manifest(record.application)
    try:
        return _described(record, records, old, new)
    except InvalidValue:
        raise Untrusted(f"{site.name} shows a proposal that no site may take") from None


def _described(
    record: UpgradeRecord, records: Mapping[str, UpgradeRecord | None], old: Manifest, new: Manifest
) -> Proposal:
    same = {role: it for role, it in records.items() if it and it.id == record.id}
    return Proposal(
        record.id,
        record.source,
        record.application,
        {role: same[role].status if role in same else "absent" for role in records},
        "; ".join(dict.fromkeys(it.reason for it in same.values() if it.reason)),
        changes.between(old, new, record.drop),
        new,
    )


def _are_one(records: Both[UpgradeRecord | None]) -> bool:
    generator, cloud = (it and (it.id, it.terms) for it in records)
    return generator == cloud


def _require_alive(records: Both[UpgradeRecord]) -> None:
    for (role, record), other in zip(records._asdict().items(), reversed(records), strict=True):
        if record.has_failed and other.status == "done":
            raise Untrusted(f"the upgrade is {record.status} at the {role}, and done at the other")
        if record.has_failed:
            how = "has failed" if record.status == "failed" else "was withdrawn"
            raise Refused(f"the upgrade {how} at the {role}: {record.reason}", 409, "conflict")


def _disagreement() -> Untrusted:
    return Untrusted(
        "the sites do not show the same proposal; the owner can repeat propose(), or withdraw it"
    )
