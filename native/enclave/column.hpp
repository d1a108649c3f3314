// Columns as the kernels see them. The values are secret; every other field is public.
#pragma once

#include <cstddef>
#include <cstdint>

#include "simd.hpp"

namespace hush {

template <class Memory>
struct ColumnOf {
    Memory* values;
    size_t rows;
    size_t item_bytes;  // 1, 2, 4 or 8
    size_t width;       // how many of each value's low bits count
};

using Input = ColumnOf<const void>;
using Output = ColumnOf<void>;

// Calls `visit` with a zero of the unsigned type that has `bytes` bytes.
template <class Visit>
void with_item_type(size_t bytes, Visit visit) {
    switch (bytes) {
        case 1: return visit(uint8_t{});
        case 2: return visit(uint16_t{});
        case 4: return visit(uint32_t{});
        default: return visit(uint64_t{});
    }
}

}  // namespace hush
