/* One garbled circuit whose wires have shared masks. */

/* Every gate is treated as an AND might be, and only the count of ANDs depends on its kind: a
 * branch would often be mispredicted. The gates after the last AND have nowhere to write to. */
#define TRACE(type, read, write)                                                                 \
    type *wires = job->argument[0].data;                                                         \
    type *alpha = job->argument[1].data, *beta = job->argument[2].data;                          \
    const type *outputs = job->argument[3].data;                                                 \
    const gate *next = job->argument[4].data;                                                    \
    size_t left = job->argument[4].size / sizeof(gate);                                          \
    for (size_t k = 0, ands = job->rows; k < ands; left--) {                                     \
        gate g = *next++;                                                                        \
        uint64_t is_and = g.out / AND_FLAG;                                                      \
        __typeof__(read(wires)) a = read(wires + g.a), b = read(wires + g.b);                    \
        write(alpha + k, a);                                                                     \
        write(beta + k, b);                                                                      \
        write(wires + g.out % AND_FLAG,                                                          \
              ((a ^ b) & (is_and - 1)) | (read(outputs + k) & -is_and));                         \
        k += is_and;                                                                             \
    }                                                                                            \
    for (; left; left--, next++)                                                                 \
        write(wires + next->out, read(wires + next->a) ^ read(wires + next->b))

INLINE vector read_label(const label *from) { return load(from, 1); }

INLINE void write_label(label *to, vector x) { store(to, 1, x); }

INLINE uint64_t read_bit(const uint8_t *from) { return *from; }

INLINE void write_bit(uint8_t *to, uint64_t bit) { *to = (uint8_t)bit; }

static TARGET void trace_rows(job *job) { TRACE(label, read_label, write_label); }

static TARGET void trace_bits(job *job) { TRACE(uint8_t, read_bit, write_bit); }

static TARGET void garble_masked(job *job) {
    label *labels = job->argument[0].data, *outputs = job->argument[1].data;
    label *tables = job->argument[2].data;
    const label *alpha = job->argument[3].data, *beta = job->argument[4].data;
    const label *products = job->argument[5].data, *base = job->argument[7].data;
    vector delta = broadcast(job->argument[6].data);
    const gate *gates = job->argument[8].data;
    schedules keys;
    for (size_t g = 0, k = 0, count = job->argument[8].size / sizeof(gate); g < count; g++) {
        vector a = read_label(labels + gates[g].a), b = read_label(labels + gates[g].b);
        vector out = a ^ b;
        if (gates[g].out >= AND_FLAG) {
            size_t t = schedule_tweak(job, &keys, base, 2 * k);
            vector hash_a = hash(a, &keys, t), hash_b = hash(b, &keys, t + 1);
            vector t0 = hash_a ^ hash(a ^ delta, &keys, t) ^ read_label(beta + k);
            vector t1 = hash_b ^ hash(b ^ delta, &keys, t + 1) ^ read_label(alpha + k) ^ a;
            out = hash_a ^ hash_b ^ read_label(products + k);
            write_label(tables + 2 * k, t0);
            write_label(tables + 2 * k + 1, t1);
            write_label(outputs + k++, out);
        }
        write_label(labels + gates[g].out % AND_FLAG, out);
    }
}

static TARGET void evaluate_masked(job *job) {
    label *labels = job->argument[0].data, *outputs = job->argument[1].data;
    uint8_t *values = job->argument[2].data, *output_values = job->argument[3].data;
    const label *tables = job->argument[4].data;
    const uint8_t *colours = job->argument[5].data;
    const label *alpha = job->argument[6].data, *beta = job->argument[7].data;
    const label *products = job->argument[8].data, *base = job->argument[9].data;
    const gate *gates = job->argument[10].data;
    size_t count = job->argument[10].size / sizeof(gate);
    schedules keys;
    for (size_t next = 0, k = 0; next < count; next++) {
        gate g = gates[next];
        vector a = read_label(labels + g.a), b = read_label(labels + g.b), out = a ^ b;
        uint8_t value = values[g.a] ^ values[g.b];
        if (g.out >= AND_FLAG) {
            size_t t = schedule_tweak(job, &keys, base, 2 * k);
            vector t0 = read_label(tables + 2 * k) ^ read_label(beta + k);
            vector t1 = read_label(tables + 2 * k + 1) ^ read_label(alpha + k) ^ a;
            out = (bit_mask(values[g.a]) & t0) ^ (bit_mask(values[g.b]) & t1);
            out ^= read_label(products + k) ^ hash(a, &keys, t) ^ hash(b, &keys, t + 1);
            output_values[k] = value = (out[0] ^ colours[k]) & 1;
            write_label(outputs + k++, out);
        }
        write_label(labels + g.out % AND_FLAG, out);
        values[g.out % AND_FLAG] = value;
    }
}
