/* AES-NI and PCLMULQDQ: one label in a vector. */
#include "backend.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define BACKEND aesni_backend
#define NAME "aesni"
#define NARROW aesni_backend
#define WIDTH 1
#define TARGET __attribute__((target("aes,pclmul,ssse3")))
#include "vector.h"

static bool supported(void) {
    return __builtin_cpu_supports("aes") && __builtin_cpu_supports("pclmul") &&
           __builtin_cpu_supports("ssse3");
}

INLINE vector broadcast(const label *from) { return (vector)_mm_loadu_si128((const void *)from); }

INLINE vector load(const label *from, size_t n) {
    (void)n;
    return broadcast(from);
}

INLINE void store(label *to, size_t n, vector x) {
    (void)n;
    _mm_storeu_si128((void *)to, (__m128i)x);
}

INLINE vector swap_halves(vector x) { return (vector)_mm_shuffle_epi32((__m128i)x, 0x4e); }

INLINE vector low_halves(vector x) { return (vector)_mm_shuffle_epi32((__m128i)x, 0x44); }

INLINE vector running_xor(vector x) {
    x ^= (vector)_mm_slli_si128((__m128i)x, 4);
    return x ^ (vector)_mm_slli_si128((__m128i)x, 8);
}

INLINE vector substitute_last_word(vector x) {
    __m128i words = _mm_shuffle_epi8((__m128i)x, (__m128i)each_word(ROTATED_LAST_WORD));
    return (vector)_mm_aesenclast_si128(words, (__m128i)each_word(0));
}

INLINE vector aes_step(vector x, vector key, int round) {
    if (round == 0) return x ^ key;
    if (round < 10) return (vector)_mm_aesenc_si128((__m128i)x, (__m128i)key);
    return (vector)_mm_aesenclast_si128((__m128i)x, (__m128i)key);
}

INLINE vector multiply_low(vector x, vector y) {
    return (vector)_mm_clmulepi64_si128((__m128i)x, (__m128i)y, 0x00);
}

INLINE vector multiply_high(vector x, vector y) {
    return (vector)_mm_clmulepi64_si128((__m128i)x, (__m128i)y, 0x11);
}

#include "body.h"
#endif
