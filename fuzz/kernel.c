/* Makes random valid calls, damages half of them, and runs each on every backend of this CPU.
 * Each buffer ends where its allocation does, so the sanitizers see any access past it. Valid
 * calls must be accepted, refused ones must write nothing, and all backends must give the same. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "backend.h"
#include "kernel_calls.h"

static uint64_t calls;

static void require(bool holds, const call *call, const char *what) {
    if (holds) return;
    fprintf(stderr, "#%" PRIu64 " %s on %s: %s\n", calls, call->operation, call->backend, what);
    abort();
}

/* Changes a slot of a gate or a bucket's start, often to the first that is out of range. */
static void damage_index(call *call, buffer *indices) {
    size_t row = least(call->lanes, MAX_LANES) * sizeof(label) + !call->lanes;
    size_t layers = indices->size / sizeof(uint64_t), wires = call->argument[0].size;
    size_t layer = call->argument[3].size / (3 * sizeof(label)) / (layers + !layers);
    uint32_t index = (size_t[]){wires / row, wires, layer, any_size(31)}[below(4)];
    index |= below(2) * AND_FLAG;
    if (indices->size >= 4) memcpy((uint32_t *)indices->data + below(indices->size / 4), &index, 4);
}

/* Changes only the first `used` arguments: a change to any other would mostly go unread. */
static void damage(call *call, size_t used, buffer *indices) {
    buffer *argument = &call->argument[below(used)];
    size_t row = least(call->lanes, MAX_LANES) * sizeof(label) + !call->lanes;
    size_t steps[] = {1, 8, sizeof(gate), sizeof(label), 3 * sizeof(label), LABEL_BITS, row};
    size_t step = steps[below(sizeof steps / sizeof *steps)];
    switch (below(9)) {
    case 0: resize(argument, argument->size + step); break;
    case 1: resize(argument, argument->size - least(step, argument->size)); break;
    case 2: resize(argument, any_size(12)); break;
    case 3: call->lanes = below(2) ? any_size(11) : random_word(); break;
    case 4: call->threads = any_size(8); break;
    case 5: call->counter = UINT64_MAX - any_size(8); break;
    case 6: call->arguments = below(MAX_ARGUMENTS + 2); break;
    default: damage_index(call, indices);
    }
}

typedef struct {
    call call;
    void *memory[MAX_ARGUMENTS];
    const char *refusal;
    bool agreed;
} outcome;

/* Unless `inner` is 0, that argument starts inside the earlier `outer`, which is written. */
typedef struct {
    size_t outer, inner;
} overlap;

static overlap rare_overlap(const call *call, size_t used, size_t targets) {
    size_t outer = below(used), inner = below(used);
    bool fits = outer < least(targets, inner) && call->argument[outer].size &&
                call->argument[inner].size;
    return (overlap){outer, fits && !below(4) ? inner : 0};
}

/* Runs on copies at random alignments. */
static outcome run(const call *given, const char *backend, overlap overlap) {
    outcome out = {.call = *given};
    out.call.backend = backend;
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) {
        size_t skew = below(2) ? 16 * below(4) : below(64), size = given->argument[k].size;
        out.memory[k] = malloc(skew + size + !(skew + size));
        out.call.argument[k].data = (uint8_t *)out.memory[k] + skew;
        memcpy(out.call.argument[k].data, given->argument[k].data, size);
    }
    call call = out.call;
    buffer outer = call.argument[overlap.outer];
    if (overlap.inner) call.argument[overlap.inner].data = (uint8_t *)outer.data + outer.size - 1;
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
    bool on_shares = below(2);
    call call = on_shares ? share_call() : row_call();
    size_t used = call.arguments;
    buffer *indices = &call.argument[on_shares ? used - 1 : 2];
    size_t damages = below(2) * (1 + below(3)), targets = kernel_targets(call.operation);
    for (size_t k = 0; k < damages; k++) damage(&call, used, indices);
    overlap alias = rare_overlap(&call, used, targets);

    outcome first = run(&call, kernel_backend(0), alias);
    require(damages || alias.inner || !first.refusal, &first.call, "a valid call was refused");
    require(!alias.inner || first.refusal, &first.call, "an overlap was accepted");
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
