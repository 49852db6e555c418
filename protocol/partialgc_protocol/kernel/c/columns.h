/* SoftSpokenOT's columns. They are stored in squares: block j of all 128 columns, then block j + 1.
 * Bit k of group g is column 32k + g, so that a vector holds the same thing of several groups. */

enum { TILE_BLOCKS = 32 };

typedef vector stream_keys[GROUP_SEEDS][ROUND_KEYS];

/* sums[k] is the XOR of the streams whose number has bit k set, and sums[4] that of all 16. */
INLINE void sum_streams(vector sums[5], stream_keys keys, uint64_t block) {
    UNROLLED for (int k = 0; k < 5; k++) sums[k] = each_half(0);
    UNROLLED for (int half = 0; half < 2; half++) {
        vector s[8];
        UNROLLED for (int x = 0; x < 8; x++) s[x] = counter_block(block);
        UNROLLED for (int round = 0; round < ROUND_KEYS; round++)
            UNROLLED for (int x = 0; x < 8; x++)
                s[x] = aes_step(s[x], keys[8 * half + x][round], round);
        vector high = s[4] ^ s[5] ^ s[6] ^ s[7], all = high ^ s[0] ^ s[1] ^ s[2] ^ s[3];
        sums[0] ^= s[1] ^ s[3] ^ s[5] ^ s[7];
        sums[1] ^= s[2] ^ s[3] ^ s[6] ^ s[7];
        sums[2] ^= high;
        sums[3] = all;
        sums[4] ^= all;
    }
}

/* Expands the groups from `group` on, in the blocks from `top` up to `bottom`. */
INLINE void expand_tile(job *job, bool sending, stream_keys keys, size_t group, size_t top,
                        size_t bottom) {
    label *columns = job->argument[0].data, *corrections = job->argument[1].data;
    const label *bits = job->argument[3].data, *delta = bits;
    vector chosen[4] = {{0}};
    if (!sending)
        UNROLLED for (size_t k = 0; k < 4; k++)
            chosen[k] = masks_of((k < 2 ? delta->lo : delta->hi) >> (k % 2 * SEED_GROUPS + group));
    for (size_t j = top; j < bottom; j++) {
        vector sums[5], correction = {0};
        label *place = corrections + j * SEED_GROUPS + group;
        /* This tile is written in strides, which the processor would not foresee. */
        UNROLLED for (size_t at = 0; at < 4 * WIDTH; at += 4)
            fetch_ahead(columns, (top + TILE_BLOCKS) * LABEL_BITS +
                                     4 * (group * TILE_BLOCKS + (j - top) * WIDTH) + at);
        sum_streams(sums, keys, job->counter + j);
        if (sending)
            store(place, WIDTH, sums[4] ^ broadcast(bits + j));
        else
            correction = load(place, WIDTH);
        UNROLLED for (size_t k = 0; k < 4; k++)
            store(columns + j * LABEL_BITS + k * SEED_GROUPS + group, WIDTH,
                  sums[k] ^ (chosen[k] & correction));
    }
}

INLINE void expand_columns(job *job, bool sending) {
    _Static_assert((int)SEED_GROUPS == (int)KEY_BATCH, "one batch of keys is a seed of each group");
    const label *seeds = job->argument[2].data;
    schedules all[GROUP_SEEDS];
    for (size_t x = 0; x < GROUP_SEEDS; x++) {
        schedule_keys(job, &all[x], seeds + x * SEED_GROUPS, SEED_GROUPS);
        /* AES begins by XORing on round key 0, so the first counter block can be folded into it. */
        const label *first_blocks = seeds + (GROUP_SEEDS + x) * SEED_GROUPS;
        for (size_t g = 0; g < SEED_GROUPS; g += WIDTH) {
            label *key = &all[x].round[0][g];
            store(key, WIDTH, load(key, WIDTH) ^ load(first_blocks + g, WIDTH));
        }
    }
    for (size_t top = 0; top < job->rows; top += TILE_BLOCKS)
        for (size_t group = 0; group < SEED_GROUPS; group += WIDTH) {
            stream_keys keys; /* side by side, or they would crowd a few sets of the cache */
            for (size_t x = 0; x < GROUP_SEEDS; x++)
                for (size_t round = 0; round < ROUND_KEYS; round++)
                    keys[x][round] = load(&all[x].round[round][group], WIDTH);
            expand_tile(job, sending, keys, group, top, least(top + TILE_BLOCKS, job->rows));
        }
}

static TARGET void send_columns(job *job) { expand_columns(job, true); }

static TARGET void receive_columns(job *job) { expand_columns(job, false); }

/* One step of a transposition: rows that are `side` apart trade corners. */
INLINE void trade_corners(vector *upper, vector *lower, unsigned side) {
    vector keep = side < 64 ? each_half(UINT64_MAX / ((UINT64_C(1) << side % 64) + 1))
                            : ~broadcast(&HIGH_HALF);
    vector up = side < 64 ? *lower << side % 64 : swap_halves(*lower);
    vector down = side < 64 ? *upper >> side % 64 : swap_halves(*upper);
    *upper = (*upper & keep) | (up & ~keep);
    *lower = (down & keep) | (*lower & ~keep);
}

/* Takes every such step among `count` rows, which lie `apart` rows apart in their square. */
INLINE void trade_all(vector *rows, unsigned count, unsigned apart) {
    UNROLLED for (unsigned step = 0; step < 4; step++)
        UNROLLED for (unsigned k = 0; k < count; k++)
            if (1u << step < count && !(k >> step & 1))
                trade_corners(&rows[k], &rows[k + (1u << step)], apart << step);
}

/* Transposes n squares at once, each in its own label of the vectors. */
INLINE void transpose_apart(label *squares, size_t n) {
    vector rows[LABEL_BITS];
    for (size_t top = 0; top < LABEL_BITS; top += 8) {
        vector near[8];
        UNROLLED for (size_t k = 0; k < 8; k++) near[k] = gather(squares + top + k, LABEL_BITS, n);
        trade_all(near, 8, 1);
        UNROLLED for (size_t k = 0; k < 8; k++) rows[top + k] = near[k];
    }
    for (size_t first = 0; first < 8; first++) {
        vector far[16];
        UNROLLED for (size_t k = 0; k < 16; k++) far[k] = rows[first + 8 * k];
        trade_all(far, 16, 8);
        UNROLLED for (size_t k = 0; k < 16; k++)
            scatter(squares + first + 8 * k, LABEL_BITS, n, far[k]);
    }
}

static TARGET void transpose_squares(job *job) {
    label *squares = job->argument[0].data;
    EACH_VECTOR(0, job->rows, transpose_apart(squares + i * LABEL_BITS, n));
}
