"""Tables: a PIN-guarded key backup for a million members. Ten wrong guesses lock a key for good.

Each member has a row, and a guess pays for that row alone.
"""

from tempfile import TemporaryDirectory

from partialgc import Application, Bytes, Declined, Record, Run, UInt, local_sites, select

GUESSES = 10

app = Application("key backup", max_members=1_000_000)
vaults = app.table("vaults", Record(pin=UInt(32), key=Bytes(32), left=UInt(4)))


@app.program()
def store(run: Run) -> None:
    pin, key = run.evaluator_input("pin", UInt(32)), run.evaluator_input("key", Bytes(32))
    run.save(vaults[run.caller], {"pin": pin, "key": key, "left": GUESSES})


@app.program()
def recover(run: Run) -> None:
    mine = run.load(vaults[run.caller])
    run.require(mine["left"] > 0, "no guesses are left")
    right = run.evaluator_input("pin", UInt(32)) == mine["pin"]
    mine["left"] = select(right, GUESSES, mine["left"] - 1)
    run.save(vaults[run.caller], mine)
    run.evaluator_output("right", right)
    run.evaluator_output("key", select(right, mine["key"], bytes(32)))


if __name__ == "__main__":
    with TemporaryDirectory() as folder, local_sites(folder) as sites:
        backup = sites.client("host").create(app, engine="authenticated")
        phone = sites.client("ada")
        backup.invite("ada", number=1_000_000)
        vault = phone.open(backup.id, expect=app)
        vault.run("store", pin=4711, key=b"a key of thirty-two bytes, kept.")
        print("The right PIN gives", vault.run("recover", pin=4711)["key"])
        guess = vault.sessions(limit=1)[0]
        print(f"The servers sent each other {guess.bytes_sent + guess.bytes_received:,} bytes.")
        for wrong in range(GUESSES):
            vault.run("recover", pin=wrong)
        try:
            vault.run("recover", pin=4711)
        except Declined as declined:
            print(f"After {GUESSES} wrong PINs: {declined}")
