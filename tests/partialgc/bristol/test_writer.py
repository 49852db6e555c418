"""Exports of the time, chance, rows and requirements, imported again and run."""

from partialgc import Application, Array, Bytes, Text, UInt


def exported(app, program, tmp_path, stage=None):
    """The names of its values, and the file as a function from a list of values to a list."""
    names = app.to_bristol(program, tmp_path / "circuit.txt", stage)
    simulation = Application.from_bristol(tmp_path / "circuit.txt").simulate()

    def run(*values):
        return list(simulation.run("run", **{f"in{k}": x for k, x in enumerate(values)}).values())

    return *names, run


def test_every_kind_of_input_lies_where_its_name_says(tmp_path):
    app = Application("all")
    variable, table = app.state("total", UInt(7)), app.table("rows", UInt(9))

    @app.program()
    def main(run):
        # Taken in the opposite order to the circuit's.
        values = [run.load(variable), run.load(table[run.caller])]
        values += [run.generator_input("g", UInt(6)), run.evaluator_input("e", UInt(5))]
        values += [run.random(UInt(3)), run.random(UInt(4)), run.now]
        values += [run.public_input("p", UInt(2)), run.caller]
        for k, value in enumerate(values):
            run.evaluator_output(f"y{k}", value)

    inputs, _, run = exported(app, "main", tmp_path)
    assert inputs == [
        *("caller", "public:p", "now", "random", "evaluator:e", "generator:g"),
        *("state:total", "row:rows[caller]"),
    ]
    now = 2**39 + 1
    results = run(40_000, 2, now, 0b1001_101, 17, 33, 65, 257)
    assert results == [65, 257, 33, 17, 0b101, 0b1001, now, 2, 40_000]


def test_only_the_stage_that_reads_the_time_or_draws_has_that_input(tmp_path):
    app = Application("staged")

    @app.program()
    def main(run):
        early = run.now[:4]
        run.checkpoint()
        run.evaluator_output("y", early ^ run.random(UInt(4)))

    inputs, outputs, run = exported(app, "main", tmp_path, 0)
    assert (inputs, outputs, run(0x1C)) == (["now"], ["state:main.0.0"], [0xC])
    inputs, outputs, run = exported(app, "main", tmp_path, 1)
    assert (inputs, outputs, run(0xA, 0xC)) == (["random", "state:main.0.0"], ["evaluator:y"], [6])


def test_a_row_is_named_by_its_table_and_the_source_of_its_key(tmp_path):
    app = Application("rows")
    numbered, named = app.table("n", UInt(4)), app.table("t", UInt(4), key=Text(4))
    coded = app.table("b", UInt(4), key=Bytes(2))

    @app.program()
    def main(run):
        pair, name = run.public_input("pair", Array(UInt(8), 2)), run.public_input("name", Text(4))
        keys = [run.caller, run.caller[:3], pair[0], pair[1], 7]
        rows = [*(numbered[key] for key in keys), named[name], named["Zoë"], coded[b"\0a"]]
        for k, row in enumerate(rows):
            run.save(row, k + 1)

    inputs, outputs, run = exported(app, "main", tmp_path)
    assert inputs == ["public:pair", "public:name"]
    assert outputs == [
        *("row:n[caller]", "row:n[caller[0:3]]", "row:n[public:pair[0:8]]"),
        *("row:n[public:pair[8:16]]", "row:n[7]", "row:t[public:name]", "row:t['Zoë']"),
        r"row:b[b'\x00a']",
    ]
    assert run(0, 0) == [1, 2, 3, 4, 5, 6, 7, 8]


def test_a_declined_run_gives_its_message_s_number_zeros_and_the_old_row(tmp_path):
    app = Application("bank")
    balances = app.table("balances", UInt(8))

    @app.program()
    def pay(run):
        amount, balance = run.evaluator_input("amount", UInt(8)), run.load(balances[run.caller])
        run.require(amount > 0, "pay something")
        run.require(amount <= balance, "too much")
        run.save(balances[run.caller], balance - amount)
        run.evaluator_output("left", balance - amount)
        run.generator_output("paid", amount)

    inputs, outputs, run = exported(app, "pay", tmp_path)
    row = "row:balances[caller]"
    assert inputs == ["evaluator:amount", row]
    assert outputs == ["evaluator:left", "evaluator:run.declined", "generator:paid", row]
    assert [run(amount, 9) for amount in (4, 0, 10)] == [[5, 0, 4, 5], [0, 1, 0, 9], [0, 2, 0, 9]]
