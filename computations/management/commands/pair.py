import hmac
import sys
from argparse import ArgumentParser
from pathlib import Path

from django.conf import settings

from computations.management.base import SiteCommand
from computations.site import keys


class Command(SiteCommand):
    help = "Take the other site's pairing file. Without one, show both sites' fingerprints."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", nargs="?", help="the peer's pairing.json, or - for stdin")
        parser.add_argument("--fingerprint", help="refuse the file unless it has this fingerprint")
        parser.add_argument(
            "--replace", action="store_true", help="take a peer with other keys than the present"
        )

    def handle(self, file: str | None, fingerprint: str | None, replace: bool, **_: object) -> None:
        own = keys.read_pairing(settings.KEYS / keys.OWN_PAIRING)
        stored = settings.KEYS / keys.PEER_PAIRING
        peer = _read(file) if file else keys.read_pairing(stored) if stored.exists() else None
        if fingerprint is not None:
            _expect(peer, fingerprint)
        if file and peer:
            if stored.exists() and not replace:
                _expect_same(keys.read_pairing(stored), peer)
            keys.pair(settings.KEYS, peer)
        self._show("This site", own)
        if peer:
            self._show("Its peer", peer)
        else:
            self.stdout.write("It has no peer yet.")
        if file and fingerprint is None:
            self.stderr.write(
                "Warning: without --fingerprint, nothing shows that this file is your peer's. "
                "Whoever changed it on its way could stand in for the peer. Before you start the "
                "site, get the fingerprint from the peer's operator by a way that you trust, and "
                "check it with `partialgc-site pair --fingerprint HEX`."
            )

    def _show(self, title: str, pairing: keys.Pairing) -> None:
        self.stdout.write(f"{title}: the {pairing.role} at {pairing.url}")
        self.stdout.write(f"  fingerprint: {pairing.fingerprint}")
        if pairing.link_hosts:
            self.stdout.write(f"  link hosts: {', '.join(pairing.link_hosts)}")


def _read(file: str) -> keys.Pairing:
    if file == "-":
        return keys.parse_pairing(sys.stdin.buffer.read(), "the input")
    try:
        return keys.parse_pairing(Path(file).read_bytes(), file)
    except OSError as error:
        raise keys.Misconfigured(f"cannot read {file}: {error.strerror}") from None


def _expect(peer: keys.Pairing | None, fingerprint: str) -> None:
    typed = "".join(fingerprint.lower().replace(":", "").split())
    if not (peer and hmac.compare_digest(typed.encode(), peer.fingerprint.encode())):
        raise keys.Misconfigured("the peer's fingerprint is not the one given; nothing is changed")


def _expect_same(old: keys.Pairing, new: keys.Pairing) -> None:
    if old.role == new.role and old.fingerprint != new.fingerprint:
        raise keys.Misconfigured(
            f"this site is paired with {old.fingerprint[:16]}, and the file is another site's; "
            "--replace takes it, and no existing computation will work with the new peer"
        )
