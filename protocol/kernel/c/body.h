/* Every operation, written once over the primitives of vector.h. Each backend includes this.
 *
 * Labels, colours, offsets, keys and choice bits are secret: they act through masks, and never
 * through a branch or an address. Sizes, gates and the matrix of xor_product are public. */

/* All ones in each label of colour 1. */
INLINE vector colour(vector x) { return -(low_halves(x) & 1); }

/* All ones if the bit is set. The empty asm hides from the compiler that there are two cases. */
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

#include "aes.h"
#include "gates.h"
#include "matrices.h"
#include "rows.h"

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
};
