/* What kernel.c hands to a backend, once it has checked every size and index. */
#ifndef PARTIALGC_BACKEND_H
#define PARTIALGC_BACKEND_H

#include <string.h>

#include "kernel.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the native kernel needs a little-endian machine"
#endif

#define AND_FLAG UINT32_C(0x80000000)

enum { ROUND_KEYS = 11, KEY_BATCH = 32, LABEL_BITS = 128 };

typedef struct __attribute__((packed, may_alias)) {
    uint64_t lo, hi;
} label;

typedef struct __attribute__((packed, may_alias)) {
    uint32_t a, b, out;
} gate;

/* AES-128 key schedules, side by side so that a vector holds one round key of several. */
typedef struct __attribute__((aligned(64))) {
    label round[ROUND_KEYS][KEY_BATCH];
} schedules;

/* One thread's part of a call: the lanes from `first` up to `last`. */
typedef struct {
    const buffer *argument;
    size_t lanes;
    size_t rows; /* how many the first argument has */
    uint64_t counter;
    size_t first, last;
    void (*expand_keys)(schedules *);
    uint64_t difference; /* set nonzero if a check lane differs */
} job;

enum {
    GARBLE,
    EVALUATE,
    HASH_ROWS,
    XOR_LANE_STREAMS,
    XOR_ROW_STREAMS,
    XOR_SELECTED,
    SELECT_ROWS,
    XOR_COLOURED,
    AGREE,
    XOR_PRODUCT,
    TRANSPOSE,
    OPERATIONS
};

/* The authenticated engine's operations, which share_calls.c checks. They take one lane. */
enum {
    SEND_COLUMNS,
    RECEIVE_COLUMNS,
    HASH_COLUMNS,
    HASH_BLOCKS,
    TRANSPOSE_SQUARES,
    PACK,
    HALF_PRODUCTS,
    XOR_CHOSEN,
    MASK_DIFFERENCES,
    XOR_PRODUCTS,
    TRACE_ROWS,
    TRACE_BITS,
    GARBLE_MASKED,
    EVALUATE_MASKED,
    SHARE_OPERATIONS
};

enum { SEED_GROUPS = 32, GROUP_SEEDS = 16, MAX_LAYERS = 128 };

typedef struct backend {
    const char *name;
    bool (*supported)(void);
    const struct backend *narrow; /* takes rows of one lane, which would not fill a vector */
    void (*expand_keys)(schedules *); /* fills the later rounds from round 0 */
    void (*run[OPERATIONS])(job *);
    void (*run_on_shares[SHARE_OPERATIONS])(job *);
} backend;

extern const backend vaes_backend, vaes256_backend, aesni_backend, armv8_backend;

static inline size_t least(size_t a, size_t b) { return a < b ? a : b; }

static inline size_t packed_size(size_t bits) { return (bits + 7) / 8; }

/* These return NULL, or else why a call is refused. */
const char *check_overlaps(const call *call, size_t targets);
const char *check_gates(buffer gates, size_t slots, size_t table_rows);
const char *run_on_shares(const call *call, const backend *backend);

size_t share_targets(const char *operation);

#endif
