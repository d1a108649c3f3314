// The first step of the proof of ANDs, in which a word's 64 bits are the values of a polynomial.
// These loops read tables at the bytes of shares, which are uniformly random to their holder.
#include <algorithm>
#include <memory>

#include "field.hpp"

namespace {

using Shares = nb::ndarray<const uint64_t, nb::shape<2, -1>, nb::device::cpu>;
using Table = nb::ndarray<const uint8_t, nb::shape<256, 64>, nb::c_contig, nb::device::cpu>;

// The values of a polynomial at 32 points, as elements of AES's field GF(2^8).
typedef int8_t Half __attribute__((vector_size(32)));
struct Values {
    Half halves[2];
};

// Replaces each word by the sum of the weights of its set bits.
void weigh_bits(MutableWords words, Words weights) {
    expect(weights.size() == 64, "a word has 64 bits");
    uint64_t sums[8][256];
    for (size_t byte = 0; byte < 8; ++byte) {
        sums[byte][0] = 0;
        for (size_t bit = 0; bit < 8; ++bit) {
            for (size_t below = 0; below < size_t{1} << bit; ++below) {
                sums[byte][below | 1 << bit] = sums[byte][below] ^ weights(8 * byte + bit);
            }
        }
    }
    uint64_t* own = words.data();
    for (size_t i = 0, count = words.size(); i < count; ++i) {
        const uint64_t word = own[i];
        uint64_t sum = 0;
        for (size_t byte = 0; byte < 8; ++byte) sum ^= sums[byte][word >> 8 * byte & 255];
        own[i] = sum;
    }
}

// The points are a subspace and its coset. So a word's byte j adds the same values as its first
// byte would, each at the point that differs by 8j. `table` has the first four bytes' in turn.
HUSH_INLINE inline void extend(uint64_t word, const Values* table, Values& values) {
    values = {};
    for (size_t byte = 0; byte < 8; ++byte) {
        const Values& added = table[byte % 4 * 256 + (word >> 8 * byte & 255)];
        values.halves[0] ^= added.halves[byte / 4];
        values.halves[1] ^= added.halves[1 - byte / 4];
    }
}

struct PortableBytes {
    HUSH_INLINE void operator()(const Half& left, const Half& right, Half& sum) const {
        Half product = {}, rest = right;
        for (int bit = 0; bit < 8; ++bit, rest += rest) {
            product = (product + product) ^ ((product < 0) & 0x1b) ^ ((rest < 0) & left);
        }
        sum ^= product;
    }
};

template <class AddProduct>
HUSH_INLINE inline void fill_buckets(const Shares& x, const Shares& y, const uint64_t* weights,
                                     const Values* table, Values* buckets, AddProduct add_product) {
    const uint64_t *x0 = &x(0, 0), *x1 = &x(1, 0), *y0 = &y(0, 0), *y1 = &y(1, 0);
    for (size_t i = 0, count = x.shape(1); i < count; ++i) {
        Values left, right, sum = {};
        for (int term = 0; term < 2; ++term) {
            extend(term ? x1[i] : x0[i], table, left);
            extend(term ? y0[i] : y1[i], table, right);
            for (int k = 0; k < 2; ++k) add_product(left.halves[k], right.halves[k], sum.halves[k]);
        }
        const uint64_t weight = weights[i];
        for (size_t byte = 0; byte < 8; ++byte) {
            Values& bucket = buckets[256 * byte + (weight >> 8 * byte & 255)];
            for (int k = 0; k < 2; ++k) bucket.halves[k] ^= sum.halves[k];
        }
    }
}

#if HUSH_X86
struct HardwareBytes {
    __attribute__((target("avx2,gfni"))) void operator()(const Half& left, const Half& right,
                                                         Half& sum) const {
        sum ^= (Half)_mm256_gf2p8mul_epi8((__m256i)left, (__m256i)right);
    }
};

template <class Loop>
__attribute__((target("avx2,gfni"), flatten)) void run_with_gfni(Loop loop) {
    loop(HardwareBytes{});
}
#endif

template <class Loop>
void with_byte_product(Loop loop) {
#if HUSH_X86
    if (hush::use_avx2() && __builtin_cpu_supports("gfni")) return run_with_gfni(loop);
#endif
    hush::vectorised([&]() HUSH_INLINE { loop(PortableBytes{}); });
}

// At each of the 64 further points, the weighted sum over the words of x0 y1 + x1 y0.
//
// `first` has what a word's first byte adds at those points, and `embedded` each element of GF(2^8)
// in GF(2^64). The products are added up by each byte of their weights, and multiplied only then.
void cross_terms(Shares x, Shares y, Words weights, Table first, Words embedded, MutableWords sums) {
    expect(dense(x, 2) && dense(y, 2) && x.shape(1) == weights.size() &&
               y.shape(1) == weights.size() && embedded.size() == 256 && sums.size() == 64,
           "the sizes do not fit");
    struct alignas(64) Scratch {
        Values table[4 * 256], buckets[8 * 256];
    };
    const auto scratch = std::make_unique<Scratch>();
    for (size_t entry = 0; entry < 4 * 256; ++entry) {
        for (size_t group = 0; group < 8; ++group) {
            std::memcpy(reinterpret_cast<uint8_t*>(scratch->table + entry) + 8 * group,
                        &first(entry % 256, 8 * (group ^ entry / 256)), 8);
        }
    }
    with_byte_product([&](auto add_product) HUSH_INLINE {
        fill_buckets(x, y, weights.data(), scratch->table, scratch->buckets, add_product);
    });
    std::fill_n(sums.data(), 64, 0);
    for (size_t bit = 64; bit--;) {
        // The upper half of the buckets has this bit. It is then folded onto the lower half.
        Values *buckets = scratch->buckets + 256 * (bit / 8), total = {};
        const size_t half = size_t{1} << bit % 8;
        for (size_t k = 0; k < half; ++k) {
            for (int side = 0; side < 2; ++side) {
                total.halves[side] ^= buckets[half + k].halves[side];
                buckets[k].halves[side] ^= buckets[half + k].halves[side];
            }
        }
        for (size_t point = 0; point < 64; ++point) {
            const uint8_t value = total.halves[point / 32][point % 32];
            sums(point) = times_x(sums(point)) ^ embedded(value);
        }
    }
}

}  // namespace

void bind_lanes(nb::module_& module) {
    using nb::arg;
    const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
    module.def("weigh_bits", weigh_bits, arg().noconvert(), arg(), unlocked);
    module.def("cross_terms", cross_terms, arg(), arg(), arg(), arg(), arg(), arg().noconvert(),
               unlocked);
}
