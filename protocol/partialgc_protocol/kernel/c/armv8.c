/* The ARMv8 cryptography extension: one label in a vector. */
#include "backend.h"

#if defined(__aarch64__)
#include <arm_neon.h>
#if defined(__linux__)
#include <sys/auxv.h>
#endif

#define BACKEND armv8_backend
#define NAME "armv8"
#define NARROW armv8_backend
#define WIDTH 1
#if defined(__ARM_FEATURE_AES)
#define TARGET
#elif defined(__clang__)
#define TARGET __attribute__((target("aes")))
#else
#define TARGET __attribute__((target("+crypto")))
#endif
#include "vector.h"

static bool supported(void) {
#if defined(__linux__)
    return (getauxval(AT_HWCAP) & HWCAP_AES) && (getauxval(AT_HWCAP) & HWCAP_PMULL);
#elif defined(__ARM_FEATURE_AES)
    return true;
#else
    return false;
#endif
}

INLINE vector broadcast(const label *from) { return (vector)vld1q_u8((const uint8_t *)from); }

INLINE vector load(const label *from, size_t n) {
    (void)n;
    return broadcast(from);
}

INLINE void store(label *to, size_t n, vector x) {
    (void)n;
    vst1q_u8((uint8_t *)to, (uint8x16_t)x);
}

INLINE vector swap_halves(vector x) { return (vector){x[1], x[0]}; }

INLINE vector low_halves(vector x) { return (vector){x[0], x[0]}; }

INLINE vector running_xor(vector x) {
    x ^= (vector)vextq_u8(vdupq_n_u8(0), (uint8x16_t)x, 12);
    return x ^ (vector)vextq_u8(vdupq_n_u8(0), (uint8x16_t)x, 8);
}

INLINE vector substitute_last_word(vector x) {
    uint8x16_t words = vqtbl1q_u8((uint8x16_t)x, (uint8x16_t)each_word(ROTATED_LAST_WORD));
    return (vector)vaeseq_u8(words, vdupq_n_u8(0));
}

/* AESE adds its key before it substitutes, so the plain XOR comes last here, not first. */
INLINE vector aes_step(vector x, vector key, int round) {
    if (round == 10) return x ^ key;
    uint8x16_t state = vaeseq_u8((uint8x16_t)x, (uint8x16_t)key);
    return (vector)(round < 9 ? vaesmcq_u8(state) : state);
}

INLINE vector multiply_low(vector x, vector y) {
    return (vector)vreinterpretq_u64_p128(vmull_p64((poly64_t)x[0], (poly64_t)y[0]));
}

INLINE vector multiply_high(vector x, vector y) {
    return (vector)vreinterpretq_u64_p128(vmull_high_p64((poly64x2_t)x, (poly64x2_t)y));
}

#include "body.h"
#endif
