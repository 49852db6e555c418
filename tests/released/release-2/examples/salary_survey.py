"""Requirements: a salary survey that gives its figures only once enough members have answered.

The first report closes it, since two reports with one answer between them would give that away.
Members must trust that the others are real: a host who answers for all but one learns that one.
"""

from tempfile import TemporaryDirectory

from partialgc import (
    Application,
    Array,
    Bit,
    Declined,
    Fixed,
    Run,
    UInt,
    cast,
    local_sites,
    sort,
    sqrt,
    sum,
)

MEMBERS, ENOUGH = 32, 4
SALARY, WIDE, FIGURE = UInt(20), UInt(56), Fixed(64, 8)

app = Application("salary survey", max_members=MEMBERS)
salaries = app.state("salaries", Array(SALARY, MEMBERS))  # 0 stands for no answer
closed = app.state("closed", Bit())


@app.program()
def answer(run: Run) -> None:
    run.require(~run.load(closed), "the survey is closed")
    answers = run.load(salaries)
    answers[run.caller - 1] = run.evaluator_input("salary", SALARY)
    run.save(salaries, answers)


@app.program(owner_only=True)
def report(run: Run) -> None:
    ranked = [salary.cast(WIDE) for salary in sort(run.load(salaries), reverse=True)]
    count, total = sum(salary != 0 for salary in ranked), sum(ranked)
    run.require(count >= ENOUGH, f"fewer than {ENOUGH} have answered")
    run.save(closed, True)

    spread = count * sum(salary * salary for salary in ranked) - total * total
    by_rank = cast(ranked, Array(WIDE, MEMBERS))
    middle = by_rank[(count - 1) // 2] + by_rank[count // 2]
    run.evaluator_output("mean", total.cast(FIGURE) / count)
    run.evaluator_output("deviation", sqrt(spread.cast(FIGURE)) / count)
    run.evaluator_output("median", middle.cast(FIGURE) / 2)


if __name__ == "__main__":
    with TemporaryDirectory() as folder, local_sites(folder) as sites:
        survey = sites.client("host").create(app, engine="authenticated")
        for name, salary in {"ada": 52_000, "ben": 61_500, "cy": 48_250, "dee": 90_001}.items():
            member = sites.client(name)
            survey.invite(name)
            member.open(survey.id, expect=app).run("answer", salary=salary)
            try:
                print(f"After {name}:", survey.run("report"))
            except Declined as declined:
                print(f"After {name}: {declined}")
