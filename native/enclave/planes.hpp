// Columns cut into bit planes, the form in which rows pass through a network.
//
// A tile holds 256 positions as one `Bits` for each plane. Exchanging rows is then AND and XOR on
// 256 rows at once, costs in proportion to the columns' true widths, and holds no comparison that a
// compiler could turn into a branch. Position p of a tile is bit p / 4 of lane p % 4.
#pragma once

#include <cstdlib>
#include <memory>

#include "column.hpp"

// Every function that takes or returns `Bits` is inlined, so no calling convention is involved.
#pragma GCC diagnostic ignored "-Wpsabi"

#define HUSH_UNROLL _Pragma("GCC unroll 8")

namespace hush {

typedef uint64_t Bits __attribute__((vector_size(32), aligned(8), may_alias));

constexpr size_t kLanes = 4;
constexpr unsigned kTileBits = 8;
constexpr size_t kTileRows = size_t{1} << kTileBits;

constexpr size_t tiles_for(size_t rows) { return (rows + kTileRows - 1) / kTileRows; }

// The bits of a lane whose index has `span`, a power of two, clear: 0x5555..., 0x3333... and so on.
constexpr uint64_t lower_halves(unsigned span) {
    return ~uint64_t{0} / ((uint64_t{1} << span) + 1);
}

// Where the rows of a column lie among the positions of a network.
struct Order {
    size_t rows;
    bool mirrored;  // row 0 is at the last position
};

class Planes {
public:
    Planes(size_t tiles, size_t count);

    size_t tiles() const { return tiles_; }
    size_t count() const { return count_; }
    HUSH_INLINE Bits* tile(size_t index) const {
        return static_cast<Bits*>(memory_.get()) + index * count_;
    }

    // Reuses the memory for `count` planes, at most as many as it was made for.
    void reuse(size_t count) { count_ = count; }

    // Fills one tile, from plane `first` up, with one column after another. Rows that a column
    // lacks are zero.
    void slice(const Input* columns, size_t count, Order order, size_t tile,
               size_t first = 0) const;

    // Undoes `slice`, for as many rows as each column has.
    void unslice(const Output* columns, size_t count, Order order, size_t tile,
                 size_t first = 0) const;

private:
    size_t tiles_, count_;
    std::unique_ptr<void, void (*)(void*)> memory_;
};

}  // namespace hush
