/* Makes random valid calls, damages half of them, and runs each on every backend of this CPU.
 * Each buffer ends where its allocation does, so the sanitizers see any access past it. Valid
 * calls must be accepted, refused ones must write nothing, and all backends must give the same. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "backend.h"

static uint64_t state, calls;

static uint64_t random_word(void) { /* SplitMix64 */
    uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static size_t below(size_t limit) { return random_word() % limit; }

/* Below 2^bits, with small values as likely as large ones. */
static size_t any_size(size_t bits) { return below((size_t)1 << below(bits + 1)); }

static void require(bool holds, const call *call, const char *what) {
    if (holds) return;
    fprintf(stderr, "#%" PRIu64 " %s on %s: %s\n", calls, call->operation, call->backend, what);
    abort();
}

static void resize(buffer *buffer, size_t size) {
    uint8_t *data = buffer->data = realloc(buffer->data, size + 1);
    for (size_t at = buffer->size; at < size; at += 8) {
        uint64_t word = random_word();
        memcpy(data + at, &word, least(8, size - at));
    }
    buffer->size = size;
}

static void add_gates(call *call, size_t count) {
    size_t row = call->lanes * sizeof(label), slots = call->argument[0].size / row, ands = 0;
    resize(&call->argument[2], slots ? count * sizeof(gate) : 0);
    gate *gates = call->argument[2].data;
    for (size_t g = 0; slots && g < count; g++) {
        gates[g] = (gate){below(slots), below(slots), below(slots) | below(2) * AND_FLAG};
        ands += gates[g].out >= AND_FLAG;
    }
    resize(&call->argument[1], 2 * ands * row);
}

static call valid_call(void) {
    size_t operation = below(OPERATIONS);
    size_t lanes = operation == TRANSPOSE ? 1 : 1 + any_size(10), row = lanes * sizeof(label);
    size_t bits = lanes < 4 ? 11 : lanes < 300 ? 8 : 5, n = any_size(bits), m = any_size(bits - 1);
    const struct {
        const char *name;
        size_t arguments, size[MAX_ARGUMENTS];
    } shapes[OPERATIONS] = {
        [GARBLE] = {"garble", 5, {n * row, 0, 0, row, 16}},
        [EVALUATE] = {"evaluate", 5, {n * row, 0, 0, row, 16}},
        [HASH_ROWS] = {"hash_rows", 3, {n * row, n * row, 16}},
        [XOR_LANE_STREAMS] = {"xor_lane_streams", 2, {n * row, row}},
        [XOR_ROW_STREAMS] = {"xor_row_streams", 2, {n * row, n * 16}},
        [XOR_SELECTED] = {"xor_selected", 3, {n * row, n, row}},
        [SELECT_ROWS] = {"select_rows", 3, {n * row, 2 * n * row, n}},
        [XOR_COLOURED] = {"xor_coloured", 3, {n * row, n * row, n * row}},
        [AGREE] = {"agree", 3, {n * row, n * row, row}},
        [XOR_PRODUCT] = {"xor_product", 3, {n * row, m * row, n * packed_size(m)}},
        [TRANSPOSE] = {"transpose", 2, {n * row, LABEL_BITS * packed_size(n)}},
    };
    call call = {
        .operation = shapes[operation].name,
        .threads = below(4) ? 1 : 1 + any_size(6),
        .lanes = lanes,
        .counter = random_word() / 2,
        .arguments = shapes[operation].arguments,
    };
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) resize(&call.argument[k], shapes[operation].size[k]);
    if (operation == GARBLE || operation == EVALUATE) add_gates(&call, m);
    return call;
}

static void damage(call *call) {
    buffer *argument = &call->argument[below(MAX_ARGUMENTS)], *gates = &call->argument[2];
    size_t row = least(call->lanes, MAX_LANES) * sizeof(label) + !call->lanes;
    size_t step = (size_t[]){1, sizeof(gate), sizeof(label), LABEL_BITS, row}[below(5)];
    uint32_t slot = (below(2) ? call->argument[0].size / row : any_size(31)) | below(2) * AND_FLAG;
    switch (below(8)) {
    case 0: resize(argument, argument->size + step); break;
    case 1: resize(argument, argument->size - least(step, argument->size)); break;
    case 2: resize(argument, any_size(12)); break;
    case 3: call->lanes = below(2) ? any_size(11) : random_word(); break;
    case 4: call->threads = any_size(8); break;
    case 5: call->counter = UINT64_MAX - any_size(8); break;
    case 6: call->arguments = below(MAX_ARGUMENTS + 2); break;
    default:
        if (gates->size >= 4) memcpy((uint32_t *)gates->data + below(gates->size / 4), &slot, 4);
    }
}

typedef struct {
    call call;
    void *memory[MAX_ARGUMENTS];
    const char *refusal;
    bool agreed;
} outcome;

/* Runs on copies at random alignments. With `alias`, a second argument starts inside the first. */
static outcome run(const call *given, const char *backend, bool alias) {
    outcome out = {.call = *given};
    out.call.backend = backend;
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
        size_t skew = below(2) ? 16 * below(4) : below(64), size = given->argument[k].size;
        out.memory[k] = malloc(skew + size + !(skew + size));
        out.call.argument[k].data = (uint8_t *)out.memory[k] + skew;
        memcpy(out.call.argument[k].data, given->argument[k].data, size);
    }
    call call = out.call;
    if (alias) call.argument[1].data = (uint8_t *)call.argument[0].data + call.argument[0].size - 1;
    out.refusal = kernel_run(&call, &out.agreed);
    return out;
}

static bool same_from(size_t first, const call *a, const call *b) {
    for (size_t k = first; k < MAX_ARGUMENTS; k++)
        if (memcmp(a->argument[k].data, b->argument[k].data, a->argument[k].size)) return false;
    return true;
}

static void release(outcome *outcome) {
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) free(outcome->memory[k]);
}

/* Returns whether the call was refused. */
static bool try_one(void) {
    call call = valid_call();
    size_t damages = below(2) * (1 + below(3)), targets = kernel_targets(call.operation);
    for (size_t k = 0; k < damages; k++) damage(&call);
    bool alias = targets && call.argument[0].size && call.argument[1].size && !below(20);

    outcome first = run(&call, kernel_backend(0), alias);
    require(damages || alias || !first.refusal, &first.call, "a valid call was refused");
    require(!alias || first.refusal, &first.call, "an overlap was accepted");
    require(same_from(first.refusal ? 0 : targets, &call, &first.call), &first.call,
            "it wrote what it should not");
    call.threads = first.refusal ? call.threads : 1;
    for (size_t index = 1; kernel_backend(index); index++) {
        outcome other = run(&call, kernel_backend(index), alias);
        require(other.refusal == first.refusal && other.agreed == first.agreed &&
                    same_from(0, &first.call, &other.call),
                &other.call, "the backends differ");
        release(&other);
    }
    release(&first);
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) free(call.argument[k].data);
    return first.refusal;
}

int main(int argc, char **argv) {
    if (argc != 3 || !kernel_backend(0)) {
        fprintf(stderr, "usage: %s SECONDS SEED, on a CPU with a native backend\n", argv[0]);
        return EXIT_FAILURE;
    }
    state = strtoull(argv[2], NULL, 10);
    fprintf(stderr, "kernel: seed %" PRIu64 "\n", state);
    uint64_t refused = 0;
    for (time_t end = time(NULL) + atoi(argv[1]); time(NULL) < end; calls++) refused += try_one();
    fprintf(stderr, "kernel: %" PRIu64 " calls, %" PRIu64 " refused, no fault\n", calls, refused);
    return EXIT_SUCCESS;
}
