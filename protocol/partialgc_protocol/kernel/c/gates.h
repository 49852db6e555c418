/* Half gates with free XOR, a row at a time. */

typedef enum { GARBLING, CHECKING, ONLY_EVALUATING } role;

typedef struct {
    const label *a, *b, *offsets;
    label *out, *t_g, *t_e;
    const label *keys; /* round 0 of the gate's two tweaks, within their batch of schedules */
} and_rows;

enum { A, B, OTHER_A, OTHER_B, HASHES }; /* the labels held, and those an offset away */

/* Finishes an AND in n lanes from i. Returns how check lanes' tables differ from those sent. */
INLINE vector half_gates(role role, const and_rows *rows, size_t i, size_t n, const vector *aes) {
    vector a = load(rows->a + i, n), b = load(rows->b + i, n), offset = load(rows->offsets + i, n);
    /* o is linear, so H(x) ^ H(x ^ D) = AES(o(x)) ^ AES(o(x ^ D)) ^ o(D). */
    vector t_g = aes[A] ^ aes[OTHER_A] ^ mix(offset) ^ (colour(b) & offset);
    vector t_e = aes[B] ^ aes[OTHER_B] ^ mix(offset) ^ a;
    vector difference = {0};
    if (role == GARBLING) {
        store(rows->t_g + i, n, t_g);
        store(rows->t_e + i, n, t_e);
    } else {
        vector given_g = load(rows->t_g + i, n), given_e = load(rows->t_e + i, n);
        if (role == CHECKING) difference = colour(offset) & ((t_g ^ given_g) | (t_e ^ given_e));
        t_g = given_g;
        t_e = given_e;
    }
    vector hashes = aes[A] ^ mix(a) ^ aes[B] ^ mix(b);
    store(rows->out + i, n, hashes ^ (colour(a) & t_g) ^ (colour(b) & (t_e ^ a)));
    return difference;
}

/* Runs an AND in one or two vectors. Their blocks go through AES round by round, side by side:
 * it takes eight to keep the AES units busy. */
INLINE vector and_gate(role role, const and_rows *rows, size_t i, size_t vectors, size_t n) {
    vector aes[2][HASHES], difference = {0};
    UNROLLED for (size_t v = 0; v < vectors; v++) {
        size_t at = i + v * WIDTH;
        aes[v][A] = mix(load(rows->a + at, n));
        aes[v][B] = mix(load(rows->b + at, n));
        aes[v][OTHER_A] = aes[v][A] ^ mix(load(rows->offsets + at, n));
        aes[v][OTHER_B] = aes[v][B] ^ mix(load(rows->offsets + at, n));
    }
    UNROLLED for (int round = 0; round < ROUND_KEYS; round++)
        UNROLLED for (size_t v = 0; v < vectors; v++)
            UNROLLED for (int h = 0; h < HASHES; h++) {
                vector key = broadcast(rows->keys + round * KEY_BATCH + h % 2);
                aes[v][h] = aes_step(aes[v][h], key, round);
            }
    UNROLLED for (size_t v = 0; v < vectors; v++)
        difference |= half_gates(role, rows, i + v * WIDTH, n, aes[v]);
    return difference;
}

/* The lanes of a job. Those before `aligned` go as one short vector, so that no later vector
 * straddles two cache lines. */
typedef struct {
    size_t first, aligned, last;
} lane_range;

INLINE vector and_row(role role, const and_rows *rows, lane_range range) {
    vector difference = {0};
    size_t lane = range.aligned;
    if (range.first < lane) difference = and_gate(role, rows, range.first, 1, lane - range.first);
    for (; lane + 2 * WIDTH <= range.last; lane += 2 * WIDTH)
        difference |= and_gate(role, rows, lane, 2, WIDTH);
    EACH_VECTOR(lane, range.last, difference |= and_gate(role, rows, i, 1, n));
    return difference;
}

INLINE void xor_gate(label *out, const label *a, const label *b, size_t i, size_t n) {
    store(out + i, n, load(a + i, n) ^ load(b + i, n));
}

INLINE void xor_row(label *out, const label *a, const label *b, lane_range range) {
    size_t lane = range.aligned;
    if (range.first < lane) xor_gate(out, a, b, range.first, lane - range.first);
    for (; lane + 4 * WIDTH <= range.last; lane += 4 * WIDTH)
        UNROLLED for (size_t v = 0; v < 4; v++) xor_gate(out, a, b, lane + v * WIDTH, WIDTH);
    EACH_VECTOR(lane, range.last, xor_gate(out, a, b, i, n));
}

INLINE void run_gates(job *job, role role, size_t lanes, lane_range range) {
    label *wires = job->argument[0].data, *tables = job->argument[1].data;
    const gate *gates = job->argument[2].data;
    const label *offsets = job->argument[3].data, *base = job->argument[4].data;
    size_t count = job->argument[2].size / sizeof(gate), k = 0;
    schedules keys;
    vector difference = {0};
    for (size_t g = 0; g < count; g++) {
        const label *a = wires + gates[g].a * lanes, *b = wires + gates[g].b * lanes;
        if (gates[g].out < AND_FLAG) {
            xor_row(wires + gates[g].out * lanes, a, b, range);
            continue;
        }
        and_rows rows = {
            .a = a,
            .b = b,
            .offsets = offsets,
            .out = wires + (gates[g].out - AND_FLAG) * lanes,
            .t_g = tables + k * lanes,
            .t_e = tables + (k + 1) * lanes,
            .keys = (const label *)&keys + schedule_tweak(job, &keys, base, k),
        };
        __asm__("" : "+r"(rows.keys)); /* or GCC spills a pointer for each of the 22 round keys */
        difference |= and_row(role, &rows, range);
        k += 2;
    }
    job->difference = any_bits(difference);
}

INLINE lane_range lanes_of(const job *job) {
    lane_range range = {job->first, job->first, job->last};
    if (job->lanes % WIDTH == 0 && job->last - job->first >= 8 * WIDTH)
        range.aligned += (-(uintptr_t)job->argument[0].data / sizeof(label) - job->first) % WIDTH;
    return range;
}

static const lane_range ONE_LANE = {0, 0, 1};

static TARGET void garble(job *job) {
    if (WIDTH == 1 && job->lanes == 1)
        run_gates(job, GARBLING, 1, ONE_LANE);
    else
        run_gates(job, GARBLING, job->lanes, lanes_of(job));
}

static TARGET void evaluate(job *job) {
    /* One lane means semi-honest mode, where it is public that nothing is checked. The read is
     * volatile so that the compiler cannot test the colour first, where it may be secret. */
    const volatile uint8_t *offset = job->argument[3].data;
    if (WIDTH == 1 && job->lanes == 1 && !(*offset & 1))
        run_gates(job, ONLY_EVALUATING, 1, ONE_LANE);
    else
        run_gates(job, CHECKING, job->lanes, lanes_of(job));
}
