#include "planes.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <new>

namespace hush {
namespace {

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

// Transposes squares of Size by Size cells, each of Cell bits, by exchanging ever smaller corners.
// The lines of the squares lie Cell vectors apart, and stay in registers throughout.
template <unsigned Size, unsigned Cell>
HUSH_INLINE inline void transpose(const Bits* from, Bits* to) {
    Bits lines[Size];
    HUSH_UNROLL for (unsigned i = 0; i < Size; ++i) lines[i] = from[i * Cell];
    HUSH_UNROLL for (unsigned span = Size / 2; span; span /= 2) {
        const unsigned shift = span * Cell;
        HUSH_UNROLL for (unsigned i = 0; i < Size; ++i) {
            if (i & span) continue;
            const Bits change = ((lines[i] >> shift) ^ lines[i + span]) & lower_halves(shift);
            lines[i] ^= change << shift;
            lines[i + span] ^= change;
        }
    }
    HUSH_UNROLL for (unsigned i = 0; i < Size; ++i) to[i * Cell] = lines[i];
}

// A square of bits is transposed as a square of bytes, and then within each 8 by 8 corner.
template <unsigned Bytes>
HUSH_INLINE inline void transpose_bytes(const Bits* from, Bits* to) {
    for (unsigned i = 0; i < 8; ++i) transpose<Bytes, 8>(from + i, to + i);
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
    const size_t count = part.end - part.begin, width = column.width;
    if (!count) {
        std::memset(planes, 0, width * sizeof(Bits));
        return;
    }
    const Item* values = static_cast<const Item*>(column.values) + part.row;
    alignas(32) uint64_t wide[kTileRows];
    Bits* const square = reinterpret_cast<Bits*>(wide);
    if (kSize == 64 && count == kTileRows && !order.mirrored) {
        transpose_bytes<sizeof(Item)>(reinterpret_cast<const Bits*>(values), square);
    } else {
        if (count < kTileRows) std::memset(wide, 0, sizeof wide);
        if (order.mirrored) {
            for (size_t i = 0; i < count; ++i) wide[part.begin + i] = *(values - i);
        } else {
            for (size_t i = 0; i < count; ++i) wide[part.begin + i] = values[i];
        }
        // Narrow items make several squares, side by side in a lane.
        for (unsigned i = 0; i < kSize; ++i) {
            HUSH_UNROLL for (unsigned shift = kSize; shift < 64; shift += kSize) {
                square[i] |= square[i + shift] << shift;
            }
        }
        transpose_bytes<sizeof(Item)>(square, square);
    }
    size_t plane = 0;
    for (; plane + 8 <= width; plane += 8) transpose<8, 1>(square + plane, planes + plane);
    if (plane < width) {
        transpose<8, 1>(square + plane, square + plane);
        std::memcpy(planes + plane, square + plane, (width - plane) * sizeof(Bits));
    }
}

template <class Item>
HUSH_INLINE inline void unslice_tile(const Output& column, Order order, size_t tile,
                                     const Bits* planes) {
    constexpr unsigned kSize = 8 * sizeof(Item);
    const Overlap part = overlap(column.rows, order, tile);
    const size_t count = part.end - part.begin, width = column.width;
    if (!count) return;
    alignas(32) uint64_t wide[kTileRows];
    Bits* const square = reinterpret_cast<Bits*>(wide);
    size_t plane = 0;
    for (; plane + 8 <= width; plane += 8) transpose<8, 1>(planes + plane, square + plane);
    if (plane < kSize) {
        std::memset(square + plane, 0, (kSize - plane) * sizeof(Bits));
        std::memcpy(square + plane, planes + plane, (width - plane) * sizeof(Bits));
        transpose<8, 1>(square + plane, square + plane);
    }
    transpose_bytes<sizeof(Item)>(square, square);
    for (unsigned i = 0; i < kSize; ++i) {
        HUSH_UNROLL for (unsigned shift = kSize; shift < 64; shift += kSize) {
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

}  // namespace

Planes::Planes(size_t tiles, size_t count)
    : tiles_(tiles), count_(count), memory_(allocate(tiles * count * sizeof(Bits)), std::free) {}

void Planes::slice(const Input* columns, size_t count, Order order, size_t index,
                   size_t first) const {
    Bits* planes = tile(index) + first;
    for (const Input* column = columns; column != columns + count; planes += column++->width) {
        with_item_type(column->item_bytes, [&](auto item) {
            vectorised(
                [&]() HUSH_INLINE { slice_tile<decltype(item)>(*column, order, index, planes); });
        });
    }
}

void Planes::unslice(const Output* columns, size_t count, Order order, size_t index,
                     size_t first) const {
    const Bits* planes = tile(index) + first;
    for (const Output* column = columns; column != columns + count; planes += column++->width) {
        with_item_type(column->item_bytes, [&](auto item) {
            vectorised(
                [&]() HUSH_INLINE { unslice_tile<decltype(item)>(*column, order, index, planes); });
        });
    }
}

}  // namespace hush
