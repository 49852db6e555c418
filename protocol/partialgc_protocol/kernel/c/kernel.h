/* The native kernel's one entry point. Nothing behind it knows of Python. */
#ifndef PARTIALGC_KERNEL_H
#define PARTIALGC_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_ARGUMENTS = 11, MAX_LANES = 1024, MAX_THREADS = 64 };

typedef struct {
    void *data; /* of any alignment */
    size_t size;
} buffer;

typedef struct {
    const char *backend;
    const char *operation;
    size_t threads;
    size_t lanes;
    uint64_t counter;
    size_t arguments;
    buffer argument[MAX_ARGUMENTS]; /* in the order that the operation's signature gives */
} call;

/* The backends that this CPU runs, fastest first; NULL past the last. */
const char *kernel_backend(size_t index);

/* How many of an operation's arguments it writes. They come first. */
size_t kernel_targets(const char *operation);

/* Returns NULL, or else why it refused the call, which it does before it writes anything.
 * `*agreed` is false if the operation compares check lanes and one differed.
 * No other thread may change the arguments meanwhile. */
const char *kernel_run(const call *call, bool *agreed);

#endif
