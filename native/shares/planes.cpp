// Turning rows into bit planes and back, and the local part of an AND on planes.
#include <algorithm>
#include <cstring>

#include "arrays.hpp"

namespace {

typedef uint64_t Lanes __attribute__((vector_size(32)));
constexpr size_t kLanes = 4, kRows = 64 * kLanes;

// 256 rows of type T. Seen as `planes`, transposing gives each bit's 256 values in row order.
template <class T>
struct Block {
    static constexpr size_t kBits = 8 * sizeof(T);
    typedef T Cell __attribute__((may_alias));
    Lanes planes[kBits];

    // Calls `visit(cell, row)` for each row below `count`.
    template <class Visit>
    HUSH_INLINE inline void each_row(size_t count, Visit visit) {
        Cell* cells = reinterpret_cast<Cell*>(planes);
        for (size_t run = 0; run * kBits < count; ++run) {
            const size_t rows = std::min(kBits, count - run * kBits);
            for (size_t row = 0; row < rows; ++row) {
                visit(cells[row * (kRows / kBits) + run], run * kBits + row);
            }
        }
    }

    // Swaps the two off-diagonal quarters of each square of side 2 * Span, and then recurses.
    template <size_t Span = kBits / 2>
    HUSH_INLINE inline void transpose() {
        constexpr uint64_t low_halves = ~uint64_t{0} / ((uint64_t{1} << Span) + 1);
        for (size_t square = 0; square < kBits; square += 2 * Span) {
            for (size_t k = square; k < square + Span; ++k) {
                const Lanes swapped = ((planes[k] >> Span) ^ planes[k + Span]) & low_halves;
                planes[k + Span] ^= swapped;
                planes[k] ^= swapped << Span;
            }
        }
        if constexpr (Span > 1) transpose<Span / 2>();
    }

    // Takes `count` rows from `read`, and writes their planes at word `word` of one share.
    template <class Read>
    HUSH_INLINE inline void slice(size_t count, Read read, const MutablePlanes& out, size_t share,
                                  size_t word) {
        if (count < kRows) std::memset(planes, 0, sizeof planes);
        each_row(count, [&](Cell& cell, size_t row) HUSH_INLINE { cell = read(row); });
        transpose();
        uint64_t* to = out.data() + share * out.stride(0) + word;
        const size_t bits = out.shape(1), stride = out.stride(1);
        for (size_t bit = 0; bit < bits; ++bit) std::memcpy(to + bit * stride, planes + bit, 32);
    }
};

template <class Values, class AnyPlanes>
void check(const Values& values, size_t rows, const AnyPlanes& planes) {
    expect(dense(values, 2) && dense(planes, 3) && values.shape(0) == planes.shape(0) &&
               planes.shape(1) <= 8 * values.itemsize() &&
               planes.shape(2) == (rows + kRows - 1) / kRows * kLanes,
           "the planes do not fit the rows");
}

void slice_bits(In values, MutablePlanes out) {
    const size_t rows = values.shape(1);
    check(values, rows, out);
    with_type(values.itemsize(), [&](auto type) {
        using T = decltype(type);
        hush::vectorised([&]() HUSH_INLINE {
            Block<T> block;
            for (size_t share = 0; share < out.shape(0); ++share) {
                for (size_t start = 0; start < rows; start += kRows) {
                    const T* from = static_cast<const T*>(values.data()) +
                                    share * values.stride(0) + start;
                    block.slice(std::min(kRows, rows - start),
                                [&](size_t row) HUSH_INLINE { return from[row]; }, out, share,
                                start / 64);
                }
            }
        });
    });
}

// For each pair of rows, the planes of where the two agree, and the planes of the right one.
void slice_pairs(In values, Indices left, Indices right, MutablePlanes same, MutablePlanes value) {
    const size_t pairs = left.size();
    check(values, pairs, same);
    check(values, right.size(), value);
    expect(right.size() == pairs, "the pairs are uneven");
    with_type(values.itemsize(), [&](auto type) {
        using T = decltype(type);
        uint32_t highest = 0;
        hush::vectorised([&]() HUSH_INLINE {
            const uint32_t *a = left.data(), *b = right.data();
            uint32_t most = 0;
            for (size_t i = 0; i < pairs; ++i) most = std::max(most, std::max(a[i], b[i]));
            highest = most;
        });
        expect(!pairs || highest < values.shape(1), "a pair is out of range");
        hush::vectorised([&]() HUSH_INLINE {
            Block<T> block;
            for (size_t start = 0; start < pairs; start += kRows) {
                const size_t count = std::min(kRows, pairs - start);
                const uint32_t *a = left.data() + start, *b = right.data() + start;
                for (size_t share = 0; share < same.shape(0); ++share) {
                    const T* from = static_cast<const T*>(values.data()) + share * values.stride(0);
                    block.slice(count,
                                [&](size_t i) HUSH_INLINE { return T(~(from[a[i]] ^ from[b[i]])); },
                                same, share, start / 64);
                    block.slice(count, [&](size_t i) HUSH_INLINE { return from[b[i]]; }, value,
                                share, start / 64);
                }
            }
        });
    });
}

void join_bits(Planes planes, Out values) {
    const size_t rows = values.shape(1);
    check(values, rows, planes);
    with_type(values.itemsize(), [&](auto type) {
        using T = decltype(type);
        hush::vectorised([&]() HUSH_INLINE {
            Block<T> block;
            for (size_t share = 0; share < planes.shape(0); ++share) {
                for (size_t start = 0; start < rows; start += kRows) {
                    const uint64_t* from = planes.data() + share * planes.stride(0) + start / 64;
                    std::memset(block.planes, 0, sizeof block.planes);
                    for (size_t bit = 0; bit < planes.shape(1); ++bit) {
                        std::memcpy(block.planes + bit, from + bit * planes.stride(1), 32);
                    }
                    block.transpose();
                    T* to = static_cast<T*>(values.data()) + share * values.stride(0) + start;
                    block.each_row(std::min(kRows, rows - start),
                                   [&](typename Block<T>::Cell& cell, size_t row)
                                       HUSH_INLINE { to[row] = cell; });
                }
            }
        });
    });
}

// XORs this server's third of x AND y into `out`: the three products that it can form alone.
void add_cross_terms(Planes x, Planes y, nb::ndarray<uint64_t, nb::ndim<2>, nb::c_contig> out) {
    const size_t bits = out.shape(0), words = out.shape(1);
    for (const Planes* side : {&x, &y}) {
        expect(dense(*side, 3) && side->shape(0) == 2 && side->shape(1) == bits &&
                   side->shape(2) == words,
               "the planes differ in shape");
    }
    hush::vectorised([&]() HUSH_INLINE {
        const size_t count = words;
        for (size_t bit = 0; bit < bits; ++bit) {
            const uint64_t *x0 = x.data() + bit * x.stride(1), *x1 = x0 + x.stride(0);
            const uint64_t *y0 = y.data() + bit * y.stride(1), *y1 = y0 + y.stride(0);
            uint64_t* __restrict to = out.data() + bit * count;
            for (size_t i = 0; i < count; ++i) to[i] ^= (x0[i] & (y0[i] ^ y1[i])) ^ (x1[i] & y0[i]);
        }
    });
}

}  // namespace

void bind_planes(nb::module_& module) {
    using nb::arg;
    const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
    module.def("slice_bits", slice_bits, arg(), arg().noconvert(), unlocked);
    module.def("slice_pairs", slice_pairs, arg(), arg(), arg(), arg().noconvert(),
               arg().noconvert(), unlocked);
    module.def("join_bits", join_bits, arg(), arg().noconvert(), unlocked);
    module.def("add_cross_terms", add_cross_terms, arg(), arg(), arg().noconvert(), unlocked);
}
