/* VAES and VPCLMULQDQ on AVX-512: four labels in a vector. */
#include "backend.h"

#if defined(__x86_64__)
#include <immintrin.h>

#define BACKEND vaes_backend
#define NAME "vaes"
#define NARROW aesni_backend
#define WIDTH 4
#define TARGET __attribute__((target("aes,vaes,pclmul,vpclmulqdq,avx512f,avx512bw")))
#include "vector.h"

static bool supported(void) {
    return vaes256_backend.supported() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512bw");
}

INLINE __mmask8 first_labels(size_t n) { return (__mmask8)((1u << 2 * n) - 1); }

INLINE vector load(const label *from, size_t n) {
    if (n == WIDTH) return (vector)_mm512_loadu_si512(from);
    return (vector)_mm512_maskz_loadu_epi64(first_labels(n), from);
}

INLINE void store(label *to, size_t n, vector x) {
    if (n == WIDTH)
        _mm512_storeu_si512(to, (__m512i)x);
    else
        _mm512_mask_storeu_epi64(to, first_labels(n), (__m512i)x);
}

INLINE vector broadcast(const label *from) {
    return (vector)_mm512_broadcast_i32x4(_mm_loadu_si128((const void *)from));
}

INLINE __m128i nth_label(const label *from, size_t stride, size_t n, size_t k) {
    return _mm_loadu_si128((const void *)(from + least(k, n - 1) * stride));
}

INLINE vector gather(const label *from, size_t stride, size_t n) {
    __m512i x = (__m512i)broadcast(from);
    x = _mm512_inserti32x4(x, nth_label(from, stride, n, 1), 1);
    x = _mm512_inserti32x4(x, nth_label(from, stride, n, 2), 2);
    return (vector)_mm512_inserti32x4(x, nth_label(from, stride, n, 3), 3);
}

INLINE void scatter(label *to, size_t stride, size_t n, vector x) {
    __m512i all = (__m512i)x;
    _mm_storeu_si128((void *)to, _mm512_castsi512_si128(all));
    if (n > 1) _mm_storeu_si128((void *)(to + stride), _mm512_extracti32x4_epi32(all, 1));
    if (n > 2) _mm_storeu_si128((void *)(to + 2 * stride), _mm512_extracti32x4_epi32(all, 2));
    if (n > 3) _mm_storeu_si128((void *)(to + 3 * stride), _mm512_extracti32x4_epi32(all, 3));
}

INLINE vector swap_halves(vector x) { return (vector)_mm512_shuffle_epi32((__m512i)x, 0x4e); }

INLINE vector low_halves(vector x) { return (vector)_mm512_shuffle_epi32((__m512i)x, 0x44); }

INLINE vector running_xor(vector x) {
    x ^= (vector)_mm512_bslli_epi128((__m512i)x, 4);
    return x ^ (vector)_mm512_bslli_epi128((__m512i)x, 8);
}

INLINE vector substitute_last_word(vector x) {
    __m512i words = _mm512_shuffle_epi8((__m512i)x, (__m512i)each_word(ROTATED_LAST_WORD));
    return (vector)_mm512_aesenclast_epi128(words, (__m512i)each_word(0));
}

INLINE vector aes_step(vector x, vector key, int round) {
    if (round == 0) return x ^ key;
    if (round < 10) return (vector)_mm512_aesenc_epi128((__m512i)x, (__m512i)key);
    return (vector)_mm512_aesenclast_epi128((__m512i)x, (__m512i)key);
}

INLINE vector multiply_low(vector x, vector y) {
    return (vector)_mm512_clmulepi64_epi128((__m512i)x, (__m512i)y, 0x00);
}

INLINE vector multiply_high(vector x, vector y) {
    return (vector)_mm512_clmulepi64_epi128((__m512i)x, (__m512i)y, 0x11);
}

#include "body.h"
#endif
