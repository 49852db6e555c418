/* AES-128 and the tweakable hash. Keys are expanded in batches, since one alone is a long chain
 * of dependent steps and would cost more than the blocks that it encrypts in a narrow row. */

static TARGET void expand_keys(schedules *keys) {
    enum { CHAINS = 8 };
    static const uint8_t RCON[ROUND_KEYS] = {0, 1, 2, 4, 8, 16, 32, 64, 128, 27, 54};
    for (size_t first = 0; first < KEY_BATCH; first += CHAINS * WIDTH) {
        vector key[CHAINS];
        UNROLLED for (size_t c = 0; c < CHAINS; c++)
            key[c] = load(&keys->round[0][first + c * WIDTH], WIDTH);
        for (int round = 1; round < ROUND_KEYS; round++) {
            vector rcon = each_word(RCON[round]);
            UNROLLED for (size_t c = 0; c < CHAINS; c++) {
                key[c] = running_xor(key[c]) ^ substitute_last_word(key[c]) ^ rcon;
                store(&keys->round[round][first + c * WIDTH], WIDTH, key[c]);
            }
        }
    }
}

INLINE void schedule_keys(const job *job, schedules *keys, const label *from, size_t count) {
    memset(keys->round[0], 0, sizeof keys->round[0]);
    memcpy(keys->round[0], from, count * sizeof(label));
    job->expand_keys(keys);
}

/* Returns the index in `keys` of the job's kth tweak. Call it in order: it expands the keys. */
INLINE size_t schedule_tweak(const job *job, schedules *keys, const label *base, size_t k) {
    if (k % KEY_BATCH == 0) {
        for (size_t c = 0; c < KEY_BATCH; c++)
            keys->round[0][c] = (label){base->lo ^ (job->counter + k + c), base->hi};
        job->expand_keys(keys);
    }
    return k % KEY_BATCH;
}

/* Encrypts every label under the one key `index`. */
INLINE vector encrypt(vector x, const schedules *keys, size_t index) {
    UNROLLED for (int round = 0; round < ROUND_KEYS; round++)
        x = aes_step(x, broadcast(&keys->round[round][index]), round);
    return x;
}

/* Encrypts each label under a key of its own, from `index` on. */
INLINE vector encrypt_apart(vector x, const schedules *keys, size_t index) {
    UNROLLED for (int round = 0; round < ROUND_KEYS; round++)
        x = aes_step(x, load(&keys->round[round][index], WIDTH), round);
    return x;
}

static const label HIGH_HALF = {0, UINT64_MAX};

/* o(hi, lo) = (hi ^ lo, hi) */
INLINE vector mix(vector x) { return swap_halves(x) ^ (x & broadcast(&HIGH_HALF)); }

INLINE vector hash(vector x, const schedules *keys, size_t index) {
    return encrypt(mix(x), keys, index) ^ mix(x);
}

INLINE vector counter_block(uint64_t counter) {
    return each_half(__builtin_bswap64(counter)) & broadcast(&HIGH_HALF);
}
