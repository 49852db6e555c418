/* Triples and their buckets. A triple is three shared bits side by side: x, y, and r or z. */

enum { X, Y, Z, TRIPLE };
enum { AHEAD = 192 }; /* labels: these loops would otherwise wait for memory */

typedef struct {
    const uint8_t *bits;
    const label *macs, *keys;
} shares;

/* bit * delta ^ M ^ K, of one part of n triples. */
INLINE vector spread(shares triples, size_t at, size_t n, vector delta) {
    return (masks_at(triples.bits + at, TRIPLE, n) & delta) ^ gather(triples.macs + at, TRIPLE, n) ^
           gather(triples.keys + at, TRIPLE, n);
}

INLINE vector hash_apart(vector x, const schedules *keys, size_t index) {
    return encrypt_apart(mix(x), keys, index) ^ mix(x);
}

static TARGET void half_products(job *job) {
    label *u = job->argument[0].data, *s = job->argument[1].data;
    shares triples = {job->argument[2].data, job->argument[3].data, job->argument[4].data};
    vector delta = broadcast(job->argument[5].data);
    const label *own_base = job->argument[6].data, *peer_base = job->argument[7].data;
    schedules own, peer;
    EACH_VECTOR(0, job->rows, {
        size_t tweak = schedule_tweak(job, &own, own_base, i), at = TRIPLE * i;
        schedule_tweak(job, &peer, peer_base, i);
        UNROLLED for (size_t next = 0; next < TRIPLE * WIDTH; next += 4) {
            fetch_ahead(triples.macs, at + AHEAD + next);
            fetch_ahead(triples.keys, at + AHEAD + next);
        }
        fetch_ahead(u, i + AHEAD);
        fetch_ahead(s, i + AHEAD);
        vector key = gather(triples.keys + at + X, TRIPLE, n);
        vector y = spread(triples, at + Y, n, delta);
        vector hashed = hash_apart(key, &own, tweak);
        store(u + i, n, hashed ^ hash_apart(key ^ delta, &own, tweak) ^ y);
        hashed ^= hash_apart(gather(triples.macs + at + X, TRIPLE, n), &peer, tweak);
        y &= masks_at(triples.bits + at + X, TRIPLE, n);
        store(s + i, n, hashed ^ y ^ spread(triples, at + Z, n, delta));
    });
}

static TARGET void xor_chosen(job *job) {
    label *rows = job->argument[0].data;
    const uint8_t *bits = job->argument[1].data;
    const label *others = job->argument[2].data;
    EACH_VECTOR(0, job->rows,
                xor_into(rows + i, n, masks_at(bits + i, 1, n) & load(others + i, n)));
}

/* Where each layer's next triple is. */
typedef struct {
    const label *triples;
    size_t layers, size;
    uint64_t next[MAX_LAYERS];
} buckets;

INLINE void open_buckets(buckets *buckets, const job *job) {
    buffer triples = job->argument[3], starts = job->argument[4];
    buckets->triples = triples.data;
    buckets->layers = starts.size / sizeof(uint64_t);
    buckets->size = triples.size / (TRIPLE * sizeof(label)) / buckets->layers;
    memcpy(buckets->next, starts.data, starts.size);
}

INLINE const label *take_triple(buckets *buckets, size_t layer) {
    uint64_t place = buckets->next[layer];
    buckets->next[layer] = place + 1 < buckets->size ? place + 1 : 0;
    const label *triple = buckets->triples + TRIPLE * (layer * buckets->size + place);
    fetch_ahead(triple, AHEAD);
    return triple;
}

static TARGET void mask_differences(job *job) {
    label *out = job->argument[0].data;
    const label *alpha = job->argument[1].data, *beta = job->argument[2].data;
    buckets buckets;
    open_buckets(&buckets, job);
    for (size_t k = 0, ands = job->rows; k < ands; k++) {
        vector e = load(alpha + k, 1), b = load(beta + k, 1);
        for (size_t layer = 0; layer < buckets.layers; layer++) {
            const label *triple = take_triple(&buckets, layer);
            store(out++, 1, b ^ load(triple + Y, 1));
            e ^= load(triple + X, 1);
        }
        store(out++, 1, e);
    }
}

static TARGET void xor_products(job *job) {
    label *out = job->argument[0].data;
    const uint8_t *opened = job->argument[1].data;
    const label *beta = job->argument[2].data;
    buckets buckets;
    open_buckets(&buckets, job);
    for (size_t k = 0, ands = job->rows; k < ands; k++) {
        vector sigma = {0};
        for (size_t layer = 0; layer < buckets.layers; layer++) {
            const label *triple = take_triple(&buckets, layer);
            sigma ^= load(triple + Z, 1) ^ (bit_mask(*opened++) & load(triple + X, 1));
        }
        xor_into(out + k, 1, sigma ^ (bit_mask(*opened++) & load(beta + k, 1)));
    }
}
