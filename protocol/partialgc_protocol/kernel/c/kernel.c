/* Checks a call's bounds, picks its backend and spreads its lanes over threads. */
#include <pthread.h>

#include "backend.h"

/* Less work than this does not pay for starting a thread. */
#ifndef LABELS_PER_THREAD
#define LABELS_PER_THREAD 262144
#endif

enum { LINE_LANES = 4 }; /* labels in a cache line */

static const backend *const BACKENDS[] = {
#if defined(__x86_64__)
    &vaes_backend, &vaes256_backend, &aesni_backend,
#elif defined(__aarch64__)
    &armv8_backend,
#endif
    NULL,
};

/* What an argument must hold, where the first one has n rows. */
typedef enum {
    NOTHING,
    ROWS,     /* any number of rows */
    N_ROWS,   /* n rows */
    N_PAIRS,  /* 2n rows */
    N_KEYS,   /* n labels */
    N_BITS,   /* n bytes */
    ROW,      /* one row */
    BASE,     /* one label */
    GATES,    /* slots below n, and one AND for two rows of the argument before */
    FACTOR,   /* n packed rows, with a column for each row of the argument before */
    COLUMNS,  /* 128 packed rows of n columns */
} shape;

typedef struct {
    const char *name;
    size_t targets;
    shape shape[MAX_ARGUMENTS];
} signature;

static const signature SIGNATURES[OPERATIONS] = {
    [GARBLE] = {"garble", 2, {ROWS, ROWS, GATES, ROW, BASE}},
    [EVALUATE] = {"evaluate", 1, {ROWS, ROWS, GATES, ROW, BASE}},
    [HASH_ROWS] = {"hash_rows", 1, {ROWS, N_ROWS, BASE}},
    [XOR_LANE_STREAMS] = {"xor_lane_streams", 1, {ROWS, ROW}},
    [XOR_ROW_STREAMS] = {"xor_row_streams", 1, {ROWS, N_KEYS}},
    [XOR_SELECTED] = {"xor_selected", 1, {ROWS, N_BITS, ROW}},
    [SELECT_ROWS] = {"select_rows", 1, {ROWS, N_PAIRS, N_BITS}},
    [XOR_COLOURED] = {"xor_coloured", 1, {ROWS, N_ROWS, N_ROWS}},
    [AGREE] = {"agree", 0, {ROWS, N_ROWS, ROW}},
    [XOR_PRODUCT] = {"xor_product", 1, {ROWS, ROWS, FACTOR}},
    [TRANSPOSE] = {"transpose", 1, {ROWS, COLUMNS}},
};

static size_t find_operation(const char *name) {
    size_t operation = 0;
    while (operation < OPERATIONS && strcmp(SIGNATURES[operation].name, name)) operation++;
    return operation;
}

static const backend *find_backend(const char *name) {
    for (const backend *const *each = BACKENDS; *each; each++)
        if (!strcmp((*each)->name, name) && (*each)->supported()) return *each;
    return NULL;
}

const char *kernel_backend(size_t index) {
    for (const backend *const *each = BACKENDS; *each; each++)
        if ((*each)->supported() && index-- == 0) return (*each)->name;
    return NULL;
}

size_t kernel_targets(const char *name) {
    size_t operation = find_operation(name);
    return operation < OPERATIONS ? SIGNATURES[operation].targets : share_targets(name);
}

static size_t rows_in(const call *call, size_t index) {
    return call->argument[index].size / (call->lanes * sizeof(label));
}

static bool is_product(size_t size, size_t a, size_t b) {
    size_t product;
    return !__builtin_mul_overflow(a, b, &product) && size == product;
}

static bool has_shape(const call *call, size_t index, shape shape) {
    size_t size = call->argument[index].size, row = call->lanes * sizeof(label);
    size_t n = rows_in(call, 0);
    switch (shape) {
    case ROWS: return size % row == 0;
    case N_ROWS: return is_product(size, n, row);
    case N_PAIRS: return is_product(size, n, 2 * row);
    case N_KEYS: return is_product(size, n, sizeof(label));
    case N_BITS: return size == n;
    case ROW: return size == row;
    case BASE: return size == sizeof(label);
    case GATES: return size % sizeof(gate) == 0;
    case FACTOR: return is_product(size, n, packed_size(rows_in(call, index - 1)));
    case COLUMNS: return call->lanes == 1 && is_product(size, LABEL_BITS, packed_size(n));
    default: return false;
    }
}

static bool overlap(buffer a, buffer b) {
    uintptr_t x = (uintptr_t)a.data, y = (uintptr_t)b.data;
    return a.size && b.size && x < y + b.size && y < x + a.size;
}

const char *check_overlaps(const call *call, size_t targets) {
    for (size_t k = 0; k < call->arguments; k++)
        for (size_t target = 0; target < least(k, targets); target++)
            if (overlap(call->argument[target], call->argument[k]))
                return "an argument that is written overlaps another";
    return NULL;
}

/* Gates are checked four at a time, as three vectors of words. */
typedef uint32_t words __attribute__((vector_size(16)));

static inline void check_four(const words four[3], uint32_t slots, words *beyond, words *ands) {
    static const words FLAGS[3] = {{0, 0, AND_FLAG, 0}, {0, AND_FLAG}, {AND_FLAG, 0, 0, AND_FLAG}};
    *beyond |= (words)((four[0] & ~FLAGS[0]) >= slots) | (words)((four[1] & ~FLAGS[1]) >= slots) |
               (words)((four[2] & ~FLAGS[2]) >= slots);
    *ands += ((four[0] & FLAGS[0]) | (four[1] & FLAGS[1]) | (four[2] & FLAGS[2])) / AND_FLAG;
}

const char *check_gates(buffer list, size_t slots, size_t table_rows) {
    words four[3], beyond = {0}, counts = {0};
    if (list.size / sizeof four > UINT32_MAX - 1) return "there are too many gates";
    uint32_t limit = (uint32_t)least(slots, AND_FLAG);
    size_t at = 0;
    for (; at + sizeof four <= list.size; at += sizeof four) {
        memcpy(four, (const char *)list.data + at, sizeof four);
        check_four(four, limit, &beyond, &counts);
    }
    if (at < list.size) {
        words last[3] = {{0}};
        memcpy(last, (const char *)list.data + at, list.size - at);
        check_four(last, limit, &beyond, &counts);
    }
    size_t ands = (size_t)counts[0] + counts[1] + counts[2] + counts[3];
    if (beyond[0] | beyond[1] | beyond[2] | beyond[3])
        return "a gate names a slot that is out of range";
    if (table_rows != 2 * ands) return "tables must have two rows for each AND";
    return NULL;
}

static const char *check(const call *call, size_t operation) {
    const signature *signature = &SIGNATURES[operation];
    size_t arguments = 0;
    while (arguments < MAX_ARGUMENTS && signature->shape[arguments] != NOTHING) arguments++;
    if (call->arguments != arguments) return "the number of arguments is wrong";
    if (call->lanes < 1 || call->lanes > MAX_LANES) return "the number of lanes is out of range";
    if (call->threads < 1 || call->threads > MAX_THREADS)
        return "the number of threads is out of range";

    for (size_t k = 0; k < arguments; k++)
        if (!has_shape(call, k, signature->shape[k])) return "an argument has the wrong size";
    const char *refusal = check_overlaps(call, signature->targets);
    if (refusal) return refusal;
    bool has_gates = signature->shape[2] == GATES;
    if (rows_in(call, has_gates ? 1 : 0) > UINT64_MAX - call->counter)
        return "the counter must stay within 64 bits";
    return has_gates ? check_gates(call->argument[2], rows_in(call, 0), rows_in(call, 1)) : NULL;
}

/* The size of the work is public, so the number of threads says nothing about the split. */
static size_t count_threads(const call *call, size_t operation) {
    size_t steps = rows_in(call, 0);
    if (operation == GARBLE || operation == EVALUATE) steps = call->argument[2].size / sizeof(gate);
    if (operation == XOR_PRODUCT) steps = call->argument[2].size;
    size_t threads = least(call->threads, call->lanes / LINE_LANES);
    threads = least(threads, steps * call->lanes / LABELS_PER_THREAD);
    return threads ? threads : 1;
}

/* Threads' lanes meet at the edges of cache lines, so that no two threads write to one line. */
static size_t first_lane(const call *call, size_t share, size_t shares) {
    if (share == 0) return 0;
    if (share == shares) return call->lanes;
    size_t skew = (uintptr_t)call->argument[0].data / sizeof(label) % LINE_LANES;
    return call->lanes / LINE_LANES * share / shares * LINE_LANES - skew;
}

typedef struct {
    job job;
    void (*run)(job *);
    pthread_t thread;
    bool threaded;
} share;

static void *run_share(void *argument) {
    share *share = argument;
    share->run(&share->job);
    return NULL;
}

/* Threads last for one call, so the process can fork at any time between calls. */
static uint64_t run_shares(const call *call, const backend *backend, size_t operation) {
    bool narrow = call->lanes == 1 && operation != TRANSPOSE;
    share shares[MAX_THREADS];
    size_t count = count_threads(call, operation);
    for (size_t k = 0; k < count; k++) {
        shares[k].job = (job){
            .argument = call->argument,
            .lanes = call->lanes,
            .rows = rows_in(call, 0),
            .counter = call->counter,
            .first = first_lane(call, k, count),
            .last = first_lane(call, k + 1, count),
            .expand_keys = backend->expand_keys,
        };
        shares[k].run = (narrow ? backend->narrow : backend)->run[operation];
        shares[k].threaded = k && !pthread_create(&shares[k].thread, NULL, run_share, &shares[k]);
    }
    uint64_t difference = 0;
    for (size_t k = 0; k < count; k++) {
        if (shares[k].threaded)
            pthread_join(shares[k].thread, NULL);
        else
            run_share(&shares[k]);
        difference |= shares[k].job.difference;
    }
    return difference;
}

const char *kernel_run(const call *call, bool *agreed) {
    const backend *backend = find_backend(call->backend);
    size_t operation = find_operation(call->operation);
    if (!backend) return "this CPU has no such backend";
    *agreed = true;
    if (operation == OPERATIONS) return run_on_shares(call, backend);
    const char *refusal = check(call, operation);
    if (!refusal) *agreed = run_shares(call, backend, operation) == 0;
    return refusal;
}
