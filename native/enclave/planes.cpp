#include "planes.hpp"

#include <sys/mman.h>

#include <cstring>
#include <new>

#include "parallel.hpp"

namespace hush {
namespace {

constexpr size_t kTilesPerTask = 32;

void* allocate(size_t bytes) {
    constexpr size_t kCacheLine = 64, kHugePage = 2 << 20;
    const bool large = bytes >= kHugePage;
    void* memory = nullptr;
    if (posix_memalign(&memory, large ? kHugePage : kCacheLine, std::max(bytes, kCacheLine))) {
        throw std::bad_alloc();
    }
#if defined(MADV_HUGEPAGE)
    if (large) madvise(memory, bytes, MADV_HUGEPAGE);
#endif
    return memory;
}

// Transposes each square of Size by Size bits in `Size` vectors, by exchanging ever smaller corners.
template <unsigned Size, unsigned Span = Size / 2>
HUSH_INLINE inline void transpose(Bits* square) {
    for (unsigned block = 0; block < Size; block += 2 * Span) {
        for (unsigned i = block; i < block + Span; ++i) {
            const Bits change = ((square[i] >> Span) ^ square[i + Span]) & lower_halves(Span);
            square[i] ^= change << Span;
            square[i + Span] ^= change;
        }
    }
    if constexpr (Span > 1) transpose<Size, Span / 2>(square);
}

// The positions of a tile, from `begin` to `end`, at which a column has rows.
struct Overlap {
    size_t begin, end;
    size_t row;  // the row at `begin`
};

HUSH_INLINE inline Overlap overlap(size_t rows, Order order, size_t tile) {
    const size_t start = tile * kTileRows;
    const size_t low = order.mirrored ? order.rows - rows : 0;
    const size_t begin = std::clamp(low, start, start + kTileRows);
    const size_t end = std::clamp(low + rows, start, start + kTileRows);
    return {begin - start, end - start, order.mirrored ? order.rows - 1 - begin : begin};
}

template <class Item>
HUSH_INLINE inline void slice_tile(const Input& column, Order order, size_t tile, Bits* planes) {
    constexpr unsigned kSize = 8 * sizeof(Item);
    const Overlap part = overlap(column.rows, order, tile);
    const size_t count = part.end - part.begin;
    if (!count) {
        std::memset(planes, 0, column.width * sizeof(Bits));
        return;
    }
    alignas(32) uint64_t wide[kTileRows];
    if (count < kTileRows) std::memset(wide, 0, sizeof wide);
    const Item* values = static_cast<const Item*>(column.values) + part.row;
    if (order.mirrored) {
        for (size_t i = 0; i < count; ++i) wide[part.begin + i] = *(values - i);
    } else {
        for (size_t i = 0; i < count; ++i) wide[part.begin + i] = values[i];
    }
    Bits* square = reinterpret_cast<Bits*>(wide);
    for (unsigned i = 0; i < kSize; ++i) {
        for (unsigned shift = kSize; shift < 64; shift += kSize) {
            square[i] |= square[i + shift] << shift;
        }
    }
    transpose<kSize>(square);
    std::memcpy(planes, square, column.width * sizeof(Bits));
}

template <class Item>
HUSH_INLINE inline void unslice_tile(const Output& column, Order order, size_t tile,
                                     const Bits* planes) {
    constexpr unsigned kSize = 8 * sizeof(Item);
    const Overlap part = overlap(column.rows, order, tile);
    const size_t count = part.end - part.begin;
    if (!count) return;
    alignas(32) uint64_t wide[kTileRows];
    Bits* square = reinterpret_cast<Bits*>(wide);
    std::memcpy(square, planes, column.width * sizeof(Bits));
    std::memset(square + column.width, 0, (kSize - column.width) * sizeof(Bits));
    transpose<kSize>(square);
    for (unsigned i = 0; i < kSize; ++i) {
        for (unsigned shift = kSize; shift < 64; shift += kSize) {
            square[i + shift] = square[i] >> shift;
        }
    }
    Item* values = static_cast<Item*>(column.values) + part.row;
    if (order.mirrored) {
        for (size_t i = 0; i < count; ++i) *(values - i) = static_cast<Item>(wide[part.begin + i]);
    } else {
        for (size_t i = 0; i < count; ++i) values[i] = static_cast<Item>(wide[part.begin + i]);
    }
}

template <class Column, class Convert>
void convert_all(size_t tiles, const Column* columns, size_t count, size_t first, Convert convert) {
    const size_t threads = threads_for(tiles * kTileRows * count * sizeof(uint64_t));
    parallel_ranges(tiles, kTilesPerTask, threads, [&](size_t begin, size_t end) {
        for (size_t i = 0, plane = first; i < count; plane += columns[i++].width) {
            convert(columns[i], plane, begin, end);
        }
    });
}

}  // namespace

Planes::Planes(size_t tiles, size_t count)
    : tiles_(tiles), count_(count), memory_(allocate(tiles * count * sizeof(Bits)), std::free) {}

void Planes::slice(const Input& column, Order order, size_t first, size_t begin, size_t end) const {
    with_item_type(column.item_bytes, [&](auto item) {
        vectorised([&]() HUSH_INLINE {
            for (size_t i = begin; i < end; ++i) {
                slice_tile<decltype(item)>(column, order, i, tile(i) + first);
            }
        });
    });
}

void Planes::unslice(const Output& column, Order order, size_t first, size_t begin,
                     size_t end) const {
    with_item_type(column.item_bytes, [&](auto item) {
        vectorised([&]() HUSH_INLINE {
            for (size_t i = begin; i < end; ++i) {
                unslice_tile<decltype(item)>(column, order, i, tile(i) + first);
            }
        });
    });
}

void Planes::slice(const Input* columns, size_t count, Order order, size_t first) const {
    convert_all(tiles_, columns, count, first,
                [&](const Input& column, size_t plane, size_t begin, size_t end) {
                    slice(column, order, plane, begin, end);
                });
}

void Planes::unslice(const Output* columns, size_t count, Order order, size_t first) const {
    convert_all(tiles_, columns, count, first,
                [&](const Output& column, size_t plane, size_t begin, size_t end) {
                    unslice(column, order, plane, begin, end);
                });
}

}  // namespace hush
