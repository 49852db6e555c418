/* VAES and VPCLMULQDQ on AVX2: two labels in a vector. */
#include "backend.h"

#if defined(__x86_64__)
#include <cpuid.h>
#include <immintrin.h>

#define BACKEND vaes256_backend
#define NAME "vaes256"
#define NARROW aesni_backend
#define WIDTH 2
#define TARGET __attribute__((target("aes,vaes,pclmul,vpclmulqdq,avx2")))
#include "vector.h"

/* Older Clang has no name for VAES in __builtin_cpu_supports. CPUID is slow, so ask once. */
static bool has_vaes;

__attribute__((constructor)) static void detect_vaes(void) {
    unsigned a, b, c, d;
    has_vaes = __get_cpuid_count(7, 0, &a, &b, &c, &d) && (c & bit_VAES) && (c & bit_VPCLMULQDQ);
}

static bool supported(void) {
    return aesni_backend.supported() && has_vaes && __builtin_cpu_supports("avx2");
}

INLINE vector load(const label *from, size_t n) {
    if (n == WIDTH) return (vector)_mm256_loadu_si256((const void *)from);
    return (vector){from->lo, from->hi, 0, 0};
}

INLINE void store(label *to, size_t n, vector x) {
    if (n == WIDTH)
        _mm256_storeu_si256((void *)to, (__m256i)x);
    else
        *to = (label){x[0], x[1]};
}

INLINE vector broadcast(const label *from) {
    return (vector)_mm256_broadcastsi128_si256(_mm_loadu_si128((const void *)from));
}

INLINE vector gather(const label *from, size_t stride, size_t n) {
    return (vector)_mm256_loadu2_m128i((const void *)(from + (n - 1) * stride), (const void *)from);
}

INLINE void scatter(label *to, size_t stride, size_t n, vector x) {
    _mm_storeu_si128((void *)to, _mm256_castsi256_si128((__m256i)x));
    if (n > 1) _mm_storeu_si128((void *)(to + stride), _mm256_extracti128_si256((__m256i)x, 1));
}

INLINE vector swap_halves(vector x) { return (vector)_mm256_shuffle_epi32((__m256i)x, 0x4e); }

INLINE vector low_halves(vector x) { return (vector)_mm256_shuffle_epi32((__m256i)x, 0x44); }

INLINE vector running_xor(vector x) {
    x ^= (vector)_mm256_bslli_epi128((__m256i)x, 4);
    return x ^ (vector)_mm256_bslli_epi128((__m256i)x, 8);
}

INLINE vector substitute_last_word(vector x) {
    __m256i words = _mm256_shuffle_epi8((__m256i)x, (__m256i)each_word(ROTATED_LAST_WORD));
    return (vector)_mm256_aesenclast_epi128(words, (__m256i)each_word(0));
}

INLINE vector aes_step(vector x, vector key, int round) {
    if (round == 0) return x ^ key;
    if (round < 10) return (vector)_mm256_aesenc_epi128((__m256i)x, (__m256i)key);
    return (vector)_mm256_aesenclast_epi128((__m256i)x, (__m256i)key);
}

INLINE vector multiply_low(vector x, vector y) {
    return (vector)_mm256_clmulepi64_epi128((__m256i)x, (__m256i)y, 0x00);
}

INLINE vector multiply_high(vector x, vector y) {
    return (vector)_mm256_clmulepi64_epi128((__m256i)x, (__m256i)y, 0x11);
}

#include "body.h"
#endif
