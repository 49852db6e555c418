/* Checks and runs the authenticated engine's operations. checked_shares.py says what they do. */
#include "backend.h"

/* An argument holds `unit` bytes for each of a number of things. The first argument that names
 * such a number sets it, and the others must agree. */
typedef enum { NONE, ONE, N, RUNS, SLOTS, GATES, TRIPLES, LAYERS, OPENED, NUMBERS } number;

typedef struct {
    size_t unit;
    number of;
} extent;

typedef struct {
    const char *name;
    size_t targets;
    bool serial; /* one label at a time, so it runs on the narrow backend */
    extent extent[MAX_ARGUMENTS];
} signature;

#define BITS(of) {1, of}
#define LABELS(count, of) {(count) * sizeof(label), of}
#define LABEL LABELS(1, ONE)
#define N_LABELS LABELS(1, N)
#define SQUARES LABELS(LABEL_BITS, N)
#define CORRECTIONS LABELS(SEED_GROUPS, N)
#define SEEDS LABELS(2 * GROUP_SEEDS * SEED_GROUPS, ONE) /* keys, then first counter blocks */
#define GATE_LIST {sizeof(gate), GATES}
#define BUCKETS LABELS(3, TRIPLES), {sizeof(uint64_t), LAYERS}

static const signature SIGNATURES[SHARE_OPERATIONS] = {
    [SEND_COLUMNS] = {"send_columns", 2, false, {SQUARES, CORRECTIONS, SEEDS, N_LABELS}},
    [RECEIVE_COLUMNS] = {"receive_columns", 1, false, {SQUARES, CORRECTIONS, SEEDS, LABEL}},
    [HASH_COLUMNS] = {"hash_columns", 1, false, {LABELS(LABEL_BITS, ONE), SQUARES, N_LABELS}},
    [HASH_BLOCKS] = {"hash_blocks", 1, false, {LABEL, N_LABELS, N_LABELS}},
    [TRANSPOSE_SQUARES] = {"transpose_squares", 1, false, {SQUARES}},
    [PACK] = {"pack", 1, false, {LABELS(1, RUNS), N_LABELS}},
    [HALF_PRODUCTS] = {"half_products", 2, false,
                       {N_LABELS, N_LABELS, {3, N}, LABELS(3, N), LABELS(3, N),
                        LABEL, LABEL, LABEL}},
    [XOR_CHOSEN] = {"xor_chosen", 1, false, {N_LABELS, BITS(N), N_LABELS}},
    [MASK_DIFFERENCES] = {"mask_differences", 1, true,
                          {LABELS(1, OPENED), N_LABELS, N_LABELS, BUCKETS}},
    [XOR_PRODUCTS] = {"xor_products", 1, true, {N_LABELS, BITS(OPENED), N_LABELS, BUCKETS}},
    [TRACE_ROWS] = {"trace_rows", 3, true,
                    {LABELS(1, SLOTS), N_LABELS, N_LABELS, N_LABELS, GATE_LIST}},
    [TRACE_BITS] = {"trace_bits", 3, true, {BITS(SLOTS), BITS(N), BITS(N), BITS(N), GATE_LIST}},
    [GARBLE_MASKED] = {"garble_masked", 3, true,
                       {LABELS(1, SLOTS), N_LABELS, LABELS(2, N), N_LABELS, N_LABELS, N_LABELS,
                        LABEL, LABEL, GATE_LIST}},
    [EVALUATE_MASKED] = {"evaluate_masked", 4, true,
                         {LABELS(1, SLOTS), N_LABELS, BITS(SLOTS), BITS(N), LABELS(2, N), BITS(N),
                          N_LABELS, N_LABELS, N_LABELS, LABEL, GATE_LIST}},
};

#define UNSET SIZE_MAX

static size_t find_operation(const char *name) {
    size_t operation = 0;
    while (operation < SHARE_OPERATIONS && strcmp(SIGNATURES[operation].name, name)) operation++;
    return operation;
}

size_t share_targets(const char *name) {
    size_t operation = find_operation(name);
    return operation < SHARE_OPERATIONS ? SIGNATURES[operation].targets : 0;
}

static const char *measure(const call *call, const signature *signature, size_t *numbers) {
    size_t arguments = 0;
    while (arguments < MAX_ARGUMENTS && signature->extent[arguments].of != NONE) arguments++;
    if (call->arguments != arguments) return "the number of arguments is wrong";
    for (number each = NONE; each < NUMBERS; each++) numbers[each] = each == ONE ? 1 : UNSET;
    for (size_t k = 0; k < arguments; k++) {
        extent extent = signature->extent[k];
        size_t size = call->argument[k].size;
        if (numbers[extent.of] == UNSET) numbers[extent.of] = size / extent.unit;
        if (size % extent.unit || size / extent.unit != numbers[extent.of])
            return "an argument has the wrong size";
    }
    return NULL;
}

static const char *check_buckets(buffer starts, const size_t *numbers) {
    size_t layers = numbers[LAYERS];
    if (layers < 1 || layers > MAX_LAYERS) return "the number of layers is out of range";
    if (numbers[TRIPLES] % layers || numbers[OPENED] != (layers + 1) * numbers[N])
        return "an argument has the wrong size";
    for (size_t k = 0; k < layers; k++) {
        uint64_t start;
        memcpy(&start, (const char *)starts.data + k * sizeof start, sizeof start);
        if (start >= numbers[TRIPLES] / layers) return "a bucket starts past its layer";
    }
    return NULL;
}

/* Gates, and the buckets' starts, are an operation's last argument. */
static const char *check(const call *call, const signature *signature, size_t *numbers) {
    const char *refusal = measure(call, signature, numbers);
    if (refusal || (refusal = check_overlaps(call, signature->targets))) return refusal;
    buffer last = call->argument[call->arguments - 1];
    if (2 * numbers[N] > UINT64_MAX - call->counter) return "the counter must stay within 64 bits";
    if (numbers[RUNS] != UNSET && numbers[RUNS] != (numbers[N] + LABEL_BITS - 1) / LABEL_BITS)
        return "an argument has the wrong size";
    if (numbers[GATES] != UNSET) return check_gates(last, numbers[SLOTS], 2 * numbers[N]);
    return numbers[LAYERS] != UNSET ? check_buckets(last, numbers) : NULL;
}

const char *run_on_shares(const call *call, const backend *backend) {
    size_t operation = find_operation(call->operation), numbers[NUMBERS];
    if (operation == SHARE_OPERATIONS) return "there is no such operation";
    const char *refusal = check(call, &SIGNATURES[operation], numbers);
    if (refusal) return refusal;
    job job = {
        .argument = call->argument,
        .lanes = 1,
        .rows = numbers[N],
        .counter = call->counter,
        .expand_keys = backend->expand_keys,
    };
    (SIGNATURES[operation].serial ? backend->narrow : backend)->run_on_shares[operation](&job);
    return NULL;
}
