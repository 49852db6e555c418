"""The paper's programs, at its sizes, against plain Python and within their gate budgets."""

import random

import pytest

from partialgc import Error, apps

pytestmark = pytest.mark.medium


@pytest.fixture
def rng():
    return random.Random(2014)


def test_attendance_lists_guests_in_order_from_the_start_until_it_is_full():
    host = apps.attendance(3).simulate()
    guest, names = host.member(2), ["Zoë", "王小明", "x" * 32]
    assert guest.run("sign_in", name="early") == {"accepted": False}
    host.run("start", count=0)
    assert [guest.run("sign_in", name=name)["accepted"] for name in names[:2]] == [True, True]
    assert host.run("report") == {"count": 2, "names": [*names[:2], ""]}
    assert [guest.run("sign_in", name=n)["accepted"] for n in (names[2], "late")] == [True, False]
    assert host.run("report") == {"count": 3, "names": names}
    with pytest.raises(Error, match="only the computation's owner"):
        guest.run("report")
    with pytest.raises(Error, match="too long"):
        guest.run("sign_in", name="é" * 17)


def test_attendance_starts_anew_from_the_count_given():
    host = apps.attendance(3).simulate()
    for count, name in (0, "old"), (2, "new"):
        host.run("start", count=count)
        host.run("sign_in", name=name)
    assert host.run("sign_in", name="late") == {"accepted": False}
    assert host.run("report") == {"count": 3, "names": ["new", "", ""]}


@pytest.mark.parametrize("cells", [1, 5, 256, 2048])
def test_members_move_on_the_friend_finder_s_map_as_on_a_list(cells, rng):
    owner, board = apps.friend_finder(cells).simulate(), [0] * cells
    places = sorted({0, cells // 2, cells - 1, min(3, cells - 1)})
    owner.run("map_start")
    for _ in range(30):
        member, cell = rng.choice([1, 2, 255]), rng.choice(places)
        friend = 0 if board[cell] == member else board[cell]
        assert owner.member(member).run("move", cell=cell) == {"friend": friend}
        if not friend:
            board = [0 if occupant == member else occupant for occupant in board]
            board[cell] = member
    assert [owner.run("map_get", cell=k)["value"] for k in places] == [board[k] for k in places]
    owner.run("map_set", cell=0, value=77)
    assert owner.run("move", cell=0) == {"friend": 77}
    owner.run("map_start")
    assert owner.run("map_get", cell=0) == {"value": 0}


@pytest.mark.parametrize("cells", [2, 5, 64])
def test_a_member_learns_its_own_cell_and_leaves_the_map_alone(cells):
    ada = apps.friend_finder(cells, direct_access=False, can_leave=True).simulate()
    bo, last = ada.member(255), cells - 1
    assert ada.run("move", cell=last) == {"friend": 0, "here": last}
    assert bo.run("move", cell=last) == {"friend": 1, "here": cells}
    assert bo.run("move", cell=0) == {"friend": 0, "here": 0}
    assert ada.run("move", cell=0) == {"friend": 255, "here": last}
    ada.run("leave")
    assert [it.run("where")["here"] for it in (ada, bo)] == [cells, 0]
    assert bo.run("move", cell=last) == {"friend": 0, "here": last}


def test_a_move_off_the_map_leaves_the_member_in_place():
    owner = apps.friend_finder(5).simulate()
    assert [owner.run("move", cell=cell)["friend"] for cell in (4, 5)] == [0, 0]
    assert owner.member(2).run("move", cell=4) == {"friend": 1}


def test_the_friend_finder_moves_in_one_cheap_session_and_can_hide_the_map():
    app = apps.friend_finder(256, direct_access=False)
    assert [program.name for program in app.compile().manifest.programs] == ["map_start", "move"]
    assert app.cost("move").stages == 1
    assert app.cost("move").and_gates <= 9_000


def test_keyed_db_finds_the_first_match_in_the_given_or_the_stored_table(rng):
    app = apps.keyed_db(256)
    assert app.cost("lookup").and_gates <= 24_400
    keys, values = rng.sample(range(1, 2**32), 256), [rng.getrandbits(64) for _ in range(256)]
    keys[200] = keys[100]
    db = app.simulate()
    db.set_input(keys=keys, values=values)
    db.run("store")
    asked, wanted = [keys[0], keys[100], keys[255], 0], [values[0], values[100], values[255], 0]
    assert [db.run("lookup", key=key)["value"] for key in asked] == wanted
    db.set_input(values=[1] * 256)
    assert [db.run("lookup_saved", key=key)["value"] for key in asked] == wanted


def test_matrix_mult_gives_both_sides_the_product(rng):
    app = apps.matrix_mult(8)
    assert app.cost("multiply").and_gates <= 530_000
    a, b = ([[rng.getrandbits(32) for _ in range(8)] for _ in range(8)] for _ in range(2))
    product = [[sum(row[k] * b[k][j] for k in range(8)) % 2**32 for j in range(8)] for row in a]
    simulation = app.simulate()
    simulation.set_input(b=b)
    assert [simulation.run("multiply", a=a)] == simulation.outputs() == [{"product": product}]


def levenshtein(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        above, row = row, [i]
        for j, y in enumerate(b):
            row.append(min(above[j] + (x != y), above[j + 1] + 1, row[j] + 1))
    return row[-1]


@pytest.mark.parametrize(("length", "trials"), [(1, 4), (7, 100), (128, 2)])
def test_edit_distance_is_levenshtein_s(length, trials, rng):
    app = apps.edit_distance(length)
    assert app.cost("distance").and_gates <= 250_000
    simulation = app.simulate()
    pairs = [[bytes(rng.choices(b"ab\xe1", k=length)) for _ in "ab"] for _ in range(trials)]
    for a, b in [*pairs, (b"a" * length, b"a" * length), (b"a" * length, b"b" * length)]:
        simulation.set_input(b=b)
        assert simulation.run("distance", a=a) == {"distance": levenshtein(a, b)}


def test_each_millionaire_learns_only_whether_it_is_the_richer(rng):
    app = apps.millionaires(8192)
    assert app.cost("compare").and_gates <= 16_400
    simulation, b = app.simulate(), rng.getrandbits(8191)
    simulation.set_input(b=b)
    richer = [simulation.run("compare", a=a)["richer"] for a in (b - 1, b, b + 1, 2**8191)]
    assert richer == [False, False, True, True]
    assert [output["richer"] for output in simulation.outputs()] == [True, False, False, False]


def longest_common(a, b):
    return max(n for i in range(len(a)) for n in range(len(a) - i + 1) if a[i : i + n] in b)


@pytest.mark.parametrize(("length", "trials"), [(1, 6), (7, 30), (128, 1)])
def test_lcs_follows_two_growing_strings_and_ignores_bits_past_its_length(length, trials, rng):
    app = apps.lcs(length)
    assert app.cost("append").and_gates <= 12_000
    for _ in range(trials):
        simulation = app.simulate()
        a, b = (bytes(rng.choices([0, 1], k=length + 3)) for _ in "ab")
        for step in range(length + 3):
            simulation.queue_input(b=b[step])
            size = min(step + 1, length)
            wanted = longest_common(a[:size], b[:size])
            assert simulation.run("append", a=a[step]) == {"length": wanted}


@pytest.mark.parametrize("name", apps.__all__)
def test_a_size_must_be_a_positive_whole_number(name):
    with pytest.raises(Error, match="from 1 up"):
        getattr(apps, name)(0)
