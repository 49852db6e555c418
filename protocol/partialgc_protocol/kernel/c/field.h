/* GF(2^128), modulo X^128 + X^7 + X^2 + X + 1. Bit k of a label is the coefficient of X^k. */

/* A sum of products, not yet reduced: low + middle X^64 + high X^128. */
typedef struct {
    vector low, middle, high;
} wide_sum;

INLINE void add_product(wide_sum *sum, vector x, vector y) {
    vector swapped = swap_halves(y);
    sum->low ^= multiply_low(x, y);
    sum->middle ^= multiply_low(x, swapped) ^ multiply_high(x, swapped);
    sum->high ^= multiply_high(x, y);
}

INLINE vector reduce(wide_sum sum) {
    vector upper = broadcast(&HIGH_HALF), taps = each_half(0x87);
    vector middle = sum.middle ^ multiply_high(sum.high, taps);
    vector low = sum.low ^ multiply_low(sum.high, taps) ^ multiply_high(middle, taps);
    return low ^ (swap_halves(middle) & upper);
}

INLINE label inner_product(const label *blocks, const label *weights, size_t count) {
    wide_sum sum = {{0}, {0}, {0}};
    EACH_VECTOR(0, count, add_product(&sum, load(blocks + i, n), load(weights + i, n)));
    vector parts = reduce(sum);
    label total = {0, 0};
    for (int k = 0; k < WIDTH; k++) {
        total.lo ^= parts[2 * k];
        total.hi ^= parts[2 * k + 1];
    }
    return total;
}

static TARGET void hash_blocks(job *job) {
    label *hash = job->argument[0].data;
    *hash = inner_product(job->argument[1].data, job->argument[2].data, job->rows);
}

static TARGET void hash_columns(job *job) {
    label *hashes = job->argument[0].data;
    const label *squares = job->argument[1].data, *weights = job->argument[2].data;
    wide_sum sums[LABEL_BITS / WIDTH];
    memset(sums, 0, sizeof sums);
    for (size_t j = 0; j < job->rows; j++) {
        vector weight = broadcast(weights + j);
        for (size_t i = 0; i < LABEL_BITS; i += WIDTH) {
            fetch_ahead(squares, (j + 2) * LABEL_BITS + i);
            add_product(&sums[i / WIDTH], load(squares + j * LABEL_BITS + i, WIDTH), weight);
        }
    }
    for (size_t i = 0; i < LABEL_BITS; i += WIDTH)
        xor_into(hashes + i, WIDTH, reduce(sums[i / WIDTH]));
}

static TARGET void pack(job *job) {
    label *out = job->argument[0].data, powers[LABEL_BITS];
    const label *blocks = job->argument[1].data;
    for (size_t j = 0; j < 64; j++) {
        powers[j] = (label){UINT64_C(1) << j, 0};
        powers[64 + j] = (label){0, UINT64_C(1) << j};
    }
    for (size_t j = 0; j < job->rows; j += LABEL_BITS)
        out[j / LABEL_BITS] = inner_product(blocks + j, powers, least(LABEL_BITS, job->rows - j));
}
