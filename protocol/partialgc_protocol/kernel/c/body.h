/* Every operation, written once over the primitives of vector.h. Each backend includes this.
 *
 * Labels, colours, offsets, keys and choice bits are secret: they act through masks, and never
 * through a branch or an address. Sizes, gates, the buckets' starts and the matrix of
 * xor_product are public. */

/* Returns all ones in each label of colour 1. */
INLINE vector colour(vector x) { return -(low_halves(x) & 1); }

/* Returns all ones if the bit is set. The empty asm stops the compiler from branching on it. */
INLINE vector bit_mask(uint8_t bit) {
    uint64_t mask = -(uint64_t)(bit & 1);
    __asm__("" : "+r"(mask));
    return each_half(mask);
}

INLINE uint64_t any_bits(vector x) {
    uint64_t bits = 0;
    for (int k = 0; k < 2 * WIDTH; k++) bits |= x[k];
    return bits;
}

/* Returns all ones in label k of the vector if bit k is set. */
INLINE vector masks_of(uint64_t bits) {
    vector places = {0};
    UNROLLED for (int k = 0; k < 2 * WIDTH; k++) places[k] = (uint64_t)k / 2;
    __asm__("" : "+r"(bits));
    return -(each_half(bits) >> places & 1);
}

/* Does what masks_of does, for n bits that have a byte each and lie `stride` apart. */
INLINE vector masks_at(const uint8_t *bytes, size_t stride, size_t n) {
    uint64_t bits = 0;
    for (size_t k = 0; k < n; k++) bits |= (uint64_t)(bytes[k * stride] & 1) << k;
    return masks_of(bits);
}

/* A prefetch is only a hint, so `index` may lie past the end. */
INLINE void fetch_ahead(const label *labels, size_t index) {
    __builtin_prefetch((const void *)((uintptr_t)labels + index * sizeof(label)), 0, 2);
}

#include "aes.h"
#include "gates.h"
#include "matrices.h"
#include "rows.h"

#include "columns.h"
#include "field.h"
#include "masked_gates.h"
#include "triples.h"

const backend BACKEND = {
    .name = NAME,
    .supported = supported,
    .narrow = &NARROW,
    .expand_keys = expand_keys,
    .run = {
        [GARBLE] = garble,
        [EVALUATE] = evaluate,
        [HASH_ROWS] = hash_rows,
        [XOR_LANE_STREAMS] = xor_lane_streams,
        [XOR_ROW_STREAMS] = xor_row_streams,
        [XOR_SELECTED] = xor_selected,
        [SELECT_ROWS] = select_rows,
        [XOR_COLOURED] = xor_coloured,
        [AGREE] = agree,
        [XOR_PRODUCT] = xor_product,
        [TRANSPOSE] = transpose,
    },
    .run_on_shares = {
        [SEND_COLUMNS] = send_columns,
        [RECEIVE_COLUMNS] = receive_columns,
        [HASH_COLUMNS] = hash_columns,
        [HASH_BLOCKS] = hash_blocks,
        [TRANSPOSE_SQUARES] = transpose_squares,
        [PACK] = pack,
        [HALF_PRODUCTS] = half_products,
        [XOR_CHOSEN] = xor_chosen,
        [MASK_DIFFERENCES] = mask_differences,
        [XOR_PRODUCTS] = xor_products,
        [TRACE_ROWS] = trace_rows,
        [TRACE_BITS] = trace_bits,
        [GARBLE_MASKED] = garble_masked,
        [EVALUATE_MASKED] = evaluate_masked,
    },
};
