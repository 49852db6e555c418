"""Guests and upgrades from the command line."""

import stat
from pathlib import Path

import pytest

from partialgc import Unreachable
from partialgc.client.members.joining import Joining
from tests.partialgc.client.test_upgrades import NEW, OLD

WEAK = "--allow-weak"
ODD = 'A"da\x7f\x1b[2J\n[profiles.host]'


@pytest.mark.medium
def test_a_guest_joins_and_moves_to_another_machine(cli, weak_tally, profiles_file, monkeypatch):
    before = f"# mine\n{profiles_file.read_text()}"
    profiles_file.write_text(before)
    link = f"https://example.org/#{cli('invitation', weak_tally, '--uses', 3).out}"
    assert WEAK in cli("join", link, "--name", ODD).error
    assert "another profile 'host'" in cli("join", link, "--name", "host", WEAK).error
    assert profiles_file.read_text() == before
    joined = cli("join", "-", "--name", ODD, WEAK, stdin=link.encode("utf-16"))
    assert (joined.out, "\x1b" in joined.err) == (f"{weak_tally}\n", False)
    assert profiles_file.read_text().startswith(before)
    assert cli("run", weak_tally, "add", "amount=7", WEAK, "-p", ODD).status == 0
    assert cli("members", weak_tally, "--json").json[1] == {"name": ODD, "number": 2}
    assert len(cli("members", weak_tally).out.splitlines()) == 3
    assert cli("invitations", weak_tally).out.split()[8:12] == ["open", "1", "3", "2"]

    text = cli("credentials", "-p", ODD).out
    assert "only a guest's" in cli("credentials").error
    Path("ada").write_text(text)
    assert cli("connect", "@ada", "-p", "ada", "--profiles", "new/p.toml").status == 0
    assert stat.S_IMODE(Path("new/p.toml").stat().st_mode) == 0o600
    assert cli("status", weak_tally, "--profiles", "new/p.toml", "--json").json["member"] == 2
    monkeypatch.setenv("PARTIALGC_CREDENTIALS", text)
    assert cli("status", weak_tally, "--json").json["member"] == 2
    monkeypatch.delenv("PARTIALGC_CREDENTIALS")

    monkeypatch.setenv("PARTIALGC_INVITATION", link)
    assert cli("revoke", weak_tally).status == 0
    assert "revoked" in cli("join", "--name", "Bob", WEAK).error
    assert "cut short" in cli("join", link[:90], "--name", "Bob").error
    assert cli("remove", weak_tally, "--number", 2).out == "Removed member 2.\n"


@pytest.mark.slow
@pytest.mark.parametrize("taken", [False, True])
def test_a_join_that_was_cut_off_goes_on_from_its_profile(cli, weak_tally, monkeypatch, taken):
    text, enter = cli("invitation", weak_tally, "--uses", 1 + taken).out, Joining._enter

    def cut_off(joining, site, mine):
        if taken or site.role == "cloud":
            raise Unreachable("the line is down")
        return enter(joining, site, mine)

    with monkeypatch.context() as patch:
        patch.setattr(Joining, "_enter", cut_off)
        assert "is down" in cli("join", text, "-n", "Ada", WEAK).error
    if taken:
        with monkeypatch.context() as patch:
            patch.setattr(Joining, "_usable", lambda *_: [2])
            assert cli("join", text, "-n", "Bob", WEAK).status == 0
    assert cli("join", text, "-n", "Ada", WEAK, "--json").json["member"] == 2 + taken
    assert cli("status", weak_tally, "-p", "Ada", "--json").json["member"] == 2 + taken


@pytest.mark.slow
def test_a_guest_who_loses_the_last_number_keeps_no_profile(
    cli, weak_tally, profiles_file, sites, monkeypatch
):
    text, before = cli("invitation", weak_tally).out, profiles_file.read_text()
    owner, enter = sites.client("host").open(weak_tally, allow_weak=True), Joining._enter
    monkeypatch.setattr(Joining, "_enter", lambda *it: owner.revoke(text) or enter(*it))
    assert "revoked" in cli("join", text, "-n", "Ada", WEAK).error
    assert profiles_file.read_text() == before


@pytest.mark.medium
def test_an_upgrade_takes_the_owner_and_both_operators(cli, profiles_file):
    OLD.save("old.pgc")
    NEW.save("new.pgc")
    id = cli("create", "old.pgc", "--engine", "authenticated", "--label", "Hall\x1b").out.strip()
    assert "Hall\\x1b" in cli("list").out
    assert "name with --drop" in cli("propose", id, "new.pgc").error
    assert cli("propose", id, "new.pgc", "--drop", "spare").out == f"{NEW.hash}\n"
    declined = cli("operator", "decline", id, "-p", "cloud-operator", "--json")
    assert declined.json == {"declined": True}
    assert "operator declined it" in cli("proposal", id).out
    assert cli("withdraw-proposal", id).out == "The proposal is withdrawn.\n"
    assert cli("propose", id, "new.pgc", "--drop", "spare").status == 0
    assert cli("operator", "proposal", id, "-p", "operator", "--json").json["dropped"] == ["spare"]
    assert cli("operator", "approve", id, "new.pgc", "-p", "operator").status == 0
    assert "the cloud's operator must first approve" in cli("upgrade", id).error
    assert cli("operator", "approve", id, NEW.hash, "-p", "cloud-operator").status == 0
    assert cli("status", id, "--json").json["proposed"] == NEW.hash
    assert cli("upgrade", id, "--json").json == {"application": NEW.hash}
    assert cli("run", id, "tick").out == "by_10 = 10\n"
    assert "it was upgraded" in cli("run", id, "tick", "--expect", "old.pgc").error
    status = cli("status", id, "--json").json
    assert (status["label"], status["past_applications"]) == ("Hall\x1b", [OLD.hash])
    assert cli("proposal", id, "--json").json is None
