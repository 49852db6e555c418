/* Half gates with free XOR, a row at a time. */

typedef enum { GARBLING, CHECKING, ONLY_EVALUATING } role;

typedef struct {
    const label *a, *b, *offsets;
    label *out, *t_g, *t_e;
    const schedules *keys;
    size_t tweak;
} and_rows;

/* One AND in n lanes from i. Returns where the check lanes' tables differ from those received. */
INLINE vector and_gate(role role, const and_rows *rows, size_t i, size_t n) {
    vector a = load(rows->a + i, n), b = load(rows->b + i, n), offset = load(rows->offsets + i, n);
    vector hash_a = hash(a, rows->keys, rows->tweak);
    vector t_g = hash_a ^ hash(a ^ offset, rows->keys, rows->tweak) ^ (colour(b) & offset);
    vector hash_b = hash(b, rows->keys, rows->tweak + 1);
    vector t_e = hash_b ^ hash(b ^ offset, rows->keys, rows->tweak + 1) ^ a;
    vector difference = {0};
    if (role == GARBLING) {
        store(rows->t_g + i, n, t_g);
        store(rows->t_e + i, n, t_e);
    } else {
        vector received_g = load(rows->t_g + i, n), received_e = load(rows->t_e + i, n);
        if (role == CHECKING) difference = colour(offset) & ((t_g ^ received_g) | (t_e ^ received_e));
        t_g = received_g;
        t_e = received_e;
    }
    store(rows->out + i, n, hash_a ^ (colour(a) & t_g) ^ hash_b ^ (colour(b) & (t_e ^ a)));
    return difference;
}

INLINE void run_gates(job *job, role role, size_t lanes, size_t first, size_t last) {
    label *wires = job->argument[0].data, *tables = job->argument[1].data;
    const gate *gates = job->argument[2].data;
    const label *offsets = job->argument[3].data, *base = job->argument[4].data;
    size_t count = job->argument[2].size / sizeof(gate), k = 0;
    schedules keys;
    vector difference = {0};

    /* A short first vector aligns all the others, so that none straddles two cache lines. */
    size_t aligned = first;
    if (lanes % WIDTH == 0 && last - first >= 8 * WIDTH)
        aligned += (-(uintptr_t)wires / sizeof(label) - first) % WIDTH;

    for (size_t g = 0; g < count; g++) {
        const label *a = wires + gates[g].a * lanes, *b = wires + gates[g].b * lanes;
        label *out = wires + (gates[g].out & ~AND_FLAG) * lanes;
        if (gates[g].out < AND_FLAG) {
            if (first < aligned) {
                size_t n = aligned - first;
                store(out + first, n, load(a + first, n) ^ load(b + first, n));
            }
            EACH_VECTOR(aligned, last, store(out + i, n, load(a + i, n) ^ load(b + i, n)));
            continue;
        }
        and_rows rows = {a, b, offsets, out, tables + k * lanes, tables + (k + 1) * lanes,
                         &keys, schedule_tweak(job, &keys, base, k)};
        if (first < aligned) difference |= and_gate(role, &rows, first, aligned - first);
        EACH_VECTOR(aligned, last, difference |= and_gate(role, &rows, i, n));
        k += 2;
    }
    job->difference = any_bits(difference);
}

static TARGET void garble(job *job) {
    if (WIDTH == 1 && job->lanes == 1)
        run_gates(job, GARBLING, 1, 0, 1);
    else
        run_gates(job, GARBLING, job->lanes, job->first, job->last);
}

static TARGET void evaluate(job *job) {
    /* One lane means semi-honest mode, where it is public that nothing is checked. */
    const label *offsets = job->argument[3].data;
    if (WIDTH == 1 && job->lanes == 1 && !(*(const volatile uint8_t *)offsets & 1))
        run_gates(job, ONLY_EVALUATING, 1, 0, 1);
    else
        run_gates(job, CHECKING, job->lanes, job->first, job->last);
}
