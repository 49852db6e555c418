/* A vector of WIDTH labels, and the primitives that each instruction set defines on it. */

typedef uint64_t vector __attribute__((vector_size(16 * WIDTH)));

#define INLINE static inline __attribute__((always_inline)) TARGET
#if defined(__clang__)
#define UNROLLED _Pragma("clang loop unroll(full)")
#else
#define UNROLLED _Pragma("GCC unroll 16")
#endif

/* These touch only the first n labels, 1 <= n <= WIDTH. The rest load as zero. */
INLINE vector load(const label *from, size_t n);
INLINE void store(label *to, size_t n, vector x);
INLINE vector broadcast(const label *from);
/* These take n labels that lie `stride` apart. The rest load as copies of the last. */
INLINE vector gather(const label *from, size_t stride, size_t n);
INLINE void scatter(label *to, size_t stride, size_t n, vector x);

/* These work on each label by itself. */
INLINE vector swap_halves(vector x);
INLINE vector low_halves(vector x);
INLINE vector running_xor(vector x); /* each 32-bit word XORed with those below it */
INLINE vector substitute_last_word(vector x); /* SubWord(RotWord(word 3)) in all four words */
INLINE vector aes_step(vector x, vector key, int round); /* rounds 0 to 10 make up AES-128 */
INLINE vector multiply_low(vector x, vector y); /* the carry-less product of the low halves */
INLINE vector multiply_high(vector x, vector y);

#if WIDTH == 1
INLINE vector gather(const label *from, size_t stride, size_t n) {
    (void)stride;
    return load(from, n);
}

INLINE void scatter(label *to, size_t stride, size_t n, vector x) {
    (void)stride;
    store(to, n, x);
}
#endif

/* A byte shuffle. With four equal columns ShiftRows does nothing, which leaves SubBytes. */
#define ROTATED_LAST_WORD 0x0c0f0e0d

INLINE vector each_half(uint64_t half) { return (vector){0} + half; }

INLINE vector each_word(uint32_t word) { return each_half((uint64_t)word << 32 | word); }

/* Runs the statement for each vector of lanes: `n` of them, from lane `i`. */
#define EACH_VECTOR(first, last, ...)                                                            \
    do {                                                                                         \
        size_t i = (first);                                                                      \
        for (; i + WIDTH <= (last); i += WIDTH) {                                                \
            const size_t n = WIDTH;                                                              \
            __VA_ARGS__;                                                                         \
        }                                                                                        \
        if (WIDTH > 1 && i < (last)) {                                                           \
            const size_t n = (last) - i;                                                         \
            __VA_ARGS__;                                                                         \
        }                                                                                        \
    } while (0)
