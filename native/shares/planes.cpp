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

    // The planes of `count` rows from `read`.
    template <class Read>
    HUSH_INLINE inline void slice(size_t count, Read read) {
        if (count < kRows) std::memset(planes, 0, sizeof planes);
        each_row(count, [&](Cell& cell, size_t row) HUSH_INLINE { cell = read(row); });
        transpose();
    }
};

// Several blocks' planes side by side. Memory takes a long stretch of each plane far faster than
// one block's 32 bytes of each.
struct Tile {
    static constexpr size_t kBlocks = 16, kTileRows = kBlocks * kRows;
    Lanes planes[64][kBlocks];

    HUSH_INLINE inline void store(const MutablePlanes& out, size_t share, size_t start,
                                  size_t count) const {
        uint64_t* to = out.data() + share * out.stride(0) + start / 64;
        const size_t blocks = (count + kRows - 1) / kRows;
        for (size_t bit = 0; bit < out.shape(1); ++bit, to += out.stride(1)) {
            for (size_t b = 0; b < blocks; ++b) std::memcpy(to + b * kLanes, &planes[bit][b], 32);
        }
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
            Tile tile;
            const size_t bits = out.shape(1);
            for (size_t share = 0; share < out.shape(0); ++share) {
                for (size_t start = 0; start < rows; start += Tile::kTileRows) {
                    const size_t count = std::min(Tile::kTileRows, rows - start);
                    for (size_t b = 0; b * kRows < count; ++b) {
                        const T* from = static_cast<const T*>(values.data()) +
                                        share * values.stride(0) + start + b * kRows;
                        block.slice(std::min(kRows, count - b * kRows),
                                    [&](size_t row) HUSH_INLINE { return from[row]; });
                        for (size_t k = 0; k < bits; ++k) tile.planes[k][b] = block.planes[k];
                    }
                    tile.store(out, share, start, count);
                }
            }
        });
    });
}

// The planes of rows that come in a few runs of one row each, as a quicksort's pivots do, with no
// transposition. Returns false, with nothing done, if there are more runs.
template <class T>
HUSH_INLINE inline bool spread(const T* from, const uint32_t* rows, size_t count, size_t bits,
                               Lanes* planes) {
    constexpr size_t kMostRuns = 6;
    uint32_t changes = 0;
    for (size_t i = 1; i < count; ++i) changes += rows[i] != rows[i - 1];
    if (changes >= kMostRuns) return false;
    const auto flip = [&](uint64_t flipped, const Lanes& onwards) HUSH_INLINE {
        Lanes left = {flipped, flipped, flipped, flipped};
        for (size_t k = 0; k < bits; ++k, left >>= 1) planes[k] ^= -(left & 1) & onwards;
    };
    std::fill_n(planes, bits, Lanes{});
    flip(from[rows[0]], ~Lanes{});
    for (size_t i = 1; changes; ++i) {
        if (rows[i] == rows[i - 1]) continue;
        Lanes onwards = {};
        onwards[i / 64] = ~uint64_t{0} << i % 64;
        for (size_t lane = i / 64 + 1; lane < kLanes; ++lane) onwards[lane] = ~uint64_t{0};
        flip(from[rows[i]] ^ from[rows[i - 1]], onwards);
        --changes;
    }
    return true;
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
            Block<T> rows, pivots;
            Tile agreeing, taken;
            const size_t bits = same.shape(1);
            for (size_t share = 0; share < same.shape(0); ++share) {
                const T* from = static_cast<const T*>(values.data()) + share * values.stride(0);
                for (size_t start = 0; start < pairs; start += Tile::kTileRows) {
                    const size_t total = std::min(Tile::kTileRows, pairs - start);
                    for (size_t b = 0; b * kRows < total; ++b) {
                        const size_t first = start + b * kRows;
                        const size_t count = std::min(kRows, pairs - first);
                        const uint32_t *row = left.data() + first, *pivot = right.data() + first;
                        rows.slice(count, [&](size_t i) HUSH_INLINE { return from[row[i]]; });
                        if (!spread(from, pivot, count, bits, pivots.planes)) {
                            pivots.slice(count, [&](size_t i) HUSH_INLINE { return from[pivot[i]]; });
                        }
                        for (size_t k = 0; k < bits; ++k) {
                            agreeing.planes[k][b] = ~(rows.planes[k] ^ pivots.planes[k]);
                            taken.planes[k][b] = pivots.planes[k];
                        }
                    }
                    agreeing.store(same, share, start, total);
                    taken.store(value, share, start, total);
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
