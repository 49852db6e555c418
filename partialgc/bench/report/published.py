"""The figures that the paper gives, under our names for its programs."""

NOTE = (
    "The paper's figures come from other hardware: a 64-core server in 2014, with a phone on Wi-Fi "
    "or a process on that server as the evaluator. Its move takes three sessions. Recomputing "
    "LCS is the strategy of its CMTB-Full, and carrying the state is that of its CMTB-Inc."
)

# By the number of circuits: the seconds with the phone, with a server process, and after tuning.
SECONDS: dict[str, dict[int | str, tuple[float, ...]]] = {
    "keyed_db(64)": {16: (3.5, 1.4, 4.0), 64: (8.3, 5.1, 4.4), 256: (26, 24.9, 7.6)},
    "keyed_db(128)": {16: (4.4, 1.8, 3.8), 64: (9.5, 5.8, 4.5), 256: (31, 27.9, 8.1)},
    "keyed_db(256)": {16: (4.6, 2.5, 4.0), 64: (12, 7.3, 4.7), 256: (38, 33.5, 9.3)},
    "matrix_mult(8)": {16: (46, 41, 21), 64: (100, 79, 29), 256: (370, 310, 69)},
    "edit_distance(128)": {16: (22, 18, 7.8), 64: (50, 40, 10), 256: (180, 150, 21)},
    "millionaires(8192)": {16: (7.3, 3.2, 24), 64: (20, 8.5, 30), 256: (70, 38.4, 78)},
    # The friend finder's times are rough, from the paper's text. Its move is three operations.
    **{
        f"friend_finder({cells}).{program}": {256: (90 if program == "move" else 30,)}
        for cells in (64, 256)
        for program in ("map_start", "map_set", "map_get", "move")
    },
    "friend_finder(2048).move": {256: (180,)},
}

ANDS = {
    "keyed_db(64)": 20_891,
    "keyed_db(128)": 26_971,
    "keyed_db(256)": 39_131,
    "matrix_mult(8)": 3_305_113,
    "edit_distance(128)": 1_464_490,
    "millionaires(8192)": 78_775,
    "lcs(128), saved wires": 87_236,
    "lcs(256), saved wires": 160_322,
    "lcs(512), saved wires": 306_368,
    "lcs(128), carried": 4_053_870,
    "lcs(256), carried": 8_077_676,
    "lcs(512), carried": 16_125_291,
    "lcs(128), recomputed": 2_978_854,
    "lcs(256), recomputed": 13_177_739,
}
"""These count every gate but XOR, and include the output's MAC."""

EVALUATOR_BYTES: dict[tuple[str, int | str], float] = {
    ("keyed_db(64)", 256): 3_590_416,
    ("keyed_db(128)", 256): 3_590_416,
    ("keyed_db(256)", 256): 3_590_416,
    ("matrix_mult(8)", 256): 35_027_980,
    ("edit_distance(128)", 256): 4_108_045,
    ("millionaires(8192)", 256): 67_071_757,
}
