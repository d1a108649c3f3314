// Arithmetic in GF(2^64), modulo x^64 + x^4 + x^3 + x + 1. No branch or address follows a value.
#pragma once

#include "arrays.hpp"

#if HUSH_X86
#include <immintrin.h>
#endif

using Words = nb::ndarray<const uint64_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using MutableWords = nb::ndarray<uint64_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// A carry-less product, or a sum of them, before it is reduced: its low and its high word.
typedef uint64_t Product __attribute__((vector_size(16)));

HUSH_INLINE inline uint64_t times_x(uint64_t value) {
    return value << 1 ^ (-(value >> 63) & 0x1b);
}

HUSH_INLINE inline uint64_t reduced(Product product) {
    const uint64_t high = product[1] ^ product[1] >> 60 ^ product[1] >> 61 ^ product[1] >> 63;
    return product[0] ^ high ^ high << 1 ^ high << 3 ^ high << 4;
}

struct PortableProduct {
    Product operator()(uint64_t a, uint64_t b) const {
        uint64_t low = a & -(b & 1), high = 0;
        for (int bit = 1; bit < 64; ++bit) {
            const uint64_t taken = a & -(b >> bit & 1);
            low ^= taken << bit;
            high ^= taken >> (64 - bit);
        }
        return Product{low, high};
    }
};

#if HUSH_X86
struct HardwareProduct {
    __attribute__((target("avx2,pclmul"))) Product operator()(uint64_t a, uint64_t b) const {
        return (Product)_mm_clmulepi64_si128(_mm_cvtsi64_si128(a), _mm_cvtsi64_si128(b), 0);
    }
};

template <class Loop>
__attribute__((target("avx2,pclmul"), flatten)) void run_with_hardware(Loop loop) {
    loop(HardwareProduct{});
}
#endif

// Calls `loop` with the quickest carry-less product that the processor has.
template <class Loop>
void with_product(Loop loop) {
#if HUSH_X86
    if (hush::use_avx2() && __builtin_cpu_supports("pclmul")) return run_with_hardware(loop);
#endif
    loop(PortableProduct{});
}
