/* Serves kernel calls on standard input and output, for driver.py: under qemu-user to test
 * another CPU's backend, or under Valgrind, built with -DTRACK_SECRETS, to test constant time. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

#ifdef TRACK_SECRETS
#include <valgrind/memcheck.h>

/* Gates, the matrix of xor_product and the buckets' starts. */
static const struct {
    const char *operation;
    size_t argument;
} PUBLIC[] = {
    {"garble", 2},           {"evaluate", 2},      {"xor_product", 2},
    {"mask_differences", 4}, {"xor_products", 4},  {"trace_rows", 4},
    {"trace_bits", 4},       {"garble_masked", 8}, {"evaluate_masked", 10},
};

static bool is_public(const char *operation, size_t argument) {
    for (size_t k = 0; k < sizeof PUBLIC / sizeof *PUBLIC; k++)
        if (!strcmp(PUBLIC[k].operation, operation)) return PUBLIC[k].argument == argument;
    return false;
}

/* Memcheck reports each branch and address that depends on undefined memory. */
static void hide_secrets(const call *call) {
    for (size_t k = 0; k < call->arguments; k++)
        if (!is_public(call->operation, k))
            VALGRIND_MAKE_MEM_UNDEFINED(call->argument[k].data, call->argument[k].size);
}
#define reveal VALGRIND_MAKE_MEM_DEFINED
#else
#define hide_secrets(call)
#define reveal(data, size)
#endif

static void receive(void *data, size_t size) {
    if (fread(data, 1, size, stdin) != size) exit(EXIT_FAILURE);
}

static void reply(void *data, size_t size) {
    reveal(data, size);
    if (fwrite(data, 1, size, stdout) != size) exit(EXIT_FAILURE);
}

static void serve(const call *call) {
    bool agreed = false;
    hide_secrets(call);
    const char *refusal = kernel_run(call, &agreed);
    struct {
        char refusal[64];
        uint64_t agreed, targets;
    } answer = {"", agreed, refusal ? 0 : kernel_targets(call->operation)};
    if (refusal) snprintf(answer.refusal, sizeof answer.refusal, "%s", refusal);
    reply(&answer, sizeof answer);
    for (size_t k = 0; k < answer.targets; k++)
        reply(call->argument[k].data, call->argument[k].size);
    fflush(stdout);
}

int main(void) {
    struct {
        char backend[32], operation[32];
        uint64_t threads, lanes, counter, arguments;
    } header;
    while (fread(&header, sizeof header, 1, stdin) == 1) {
        if (header.arguments > MAX_ARGUMENTS) return EXIT_FAILURE;
        call call = {header.backend, header.operation, header.threads, header.lanes,
                     header.counter, header.arguments, {{0}}};
        for (size_t k = 0; k < call.arguments; k++) {
            uint64_t size;
            receive(&size, sizeof size);
            call.argument[k] = (buffer){malloc(size + !size), size};
            receive(call.argument[k].data, size);
        }
        serve(&call);
        for (size_t k = 0; k < call.arguments; k++) free(call.argument[k].data);
    }
    return EXIT_SUCCESS;
}
