/* Operations that take each row by itself. checked.py says what they compute. */

/* Runs the statement for each vector of the job's lanes in row j; `at` indexes its first label. */
#define ACROSS_ROW(j, ...)                                                                       \
    EACH_VECTOR(first, last, const size_t at = (j) * lanes + i; __VA_ARGS__)

INLINE void xor_into(label *to, size_t n, vector x) { store(to, n, load(to, n) ^ x); }

static TARGET void hash_rows(job *job) {
    label *out = job->argument[0].data;
    const label *rows = job->argument[1].data, *base = job->argument[2].data;
    size_t lanes = job->lanes, first = job->first, last = job->last;
    schedules keys;
    for (size_t j = 0; j < job->rows; j++) {
        size_t tweak = schedule_tweak(job, &keys, base, j);
        ACROSS_ROW(j, store(out + at, n, hash(load(rows + at, n), &keys, tweak)));
    }
}

static TARGET void xor_lane_streams(job *job) {
    enum { TILE_ROWS = 128 }; /* enough to pay for the keys, and few enough to stay in the cache */
    label *rows = job->argument[0].data;
    const label *lane_keys = job->argument[1].data;
    size_t lanes = job->lanes;
    schedules keys;
    for (size_t top = 0; top < job->rows; top += TILE_ROWS)
        for (size_t first = job->first; first < job->last; first += KEY_BATCH) {
            size_t last = least(first + KEY_BATCH, job->last);
            schedule_keys(job, &keys, lane_keys + first, last - first);
            for (size_t j = top; j < least(top + TILE_ROWS, job->rows); j++) {
                vector block = counter_block(job->counter + j);
                ACROSS_ROW(j, xor_into(rows + at, n, encrypt_apart(block, &keys, i - first)));
            }
        }
}

static TARGET void xor_row_streams(job *job) {
    label *rows = job->argument[0].data;
    const label *row_keys = job->argument[1].data;
    size_t lanes = job->lanes, first = job->first, last = job->last;
    schedules keys;
    label blocks[MAX_LANES];
    for (size_t i = first; i < last; i++) store(blocks + i, 1, counter_block(i));
    for (size_t j = 0; j < job->rows; j++) {
        size_t key = j % KEY_BATCH;
        if (key == 0) schedule_keys(job, &keys, row_keys + j, least(KEY_BATCH, job->rows - j));
        ACROSS_ROW(j, xor_into(rows + at, n, encrypt(load(blocks + i, n), &keys, key)));
    }
}

static TARGET void xor_selected(job *job) {
    label *rows = job->argument[0].data;
    const uint8_t *bits = job->argument[1].data;
    const label *row = job->argument[2].data;
    size_t lanes = job->lanes, first = job->first, last = job->last;
    for (size_t j = 0; j < job->rows; j++) {
        vector mask = bit_mask(bits[j]);
        ACROSS_ROW(j, xor_into(rows + at, n, mask & load(row + i, n)));
    }
}

static TARGET void select_rows(job *job) {
    label *out = job->argument[0].data;
    const label *pairs = job->argument[1].data;
    const uint8_t *bits = job->argument[2].data;
    size_t lanes = job->lanes, first = job->first, last = job->last;
    for (size_t j = 0; j < job->rows; j++) {
        const label *zero = pairs + 2 * j * lanes, *one = zero + lanes;
        vector mask = bit_mask(bits[j]);
        ACROSS_ROW(j, store(out + at, n, (~mask & load(zero + i, n)) | (mask & load(one + i, n))));
    }
}

static TARGET void xor_coloured(job *job) {
    label *rows = job->argument[0].data;
    const label *by = job->argument[1].data, *tables = job->argument[2].data;
    size_t lanes = job->lanes, first = job->first, last = job->last;
    for (size_t j = 0; j < job->rows; j++)
        ACROSS_ROW(j, xor_into(rows + at, n, colour(load(by + at, n)) & load(tables + at, n)));
}

static TARGET void agree(job *job) {
    const label *a = job->argument[0].data, *b = job->argument[1].data;
    const label *offsets = job->argument[2].data;
    size_t lanes = job->lanes, first = job->first, last = job->last;
    vector differ = {0};
    for (size_t j = 0; j < job->rows; j++)
        ACROSS_ROW(j, differ |= colour(load(offsets + i, n)) & (load(a + at, n) ^ load(b + at, n)));
    job->difference = any_bits(differ);
}
