// Views of numpy arrays of any unsigned type, checked once before a loop runs.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <stdexcept>

#include "simd.hpp"

namespace nb = nanobind;

using In = nb::ndarray<nb::ro, nb::device::cpu>;
using Out = nb::ndarray<nb::device::cpu>;
using Indices = nb::ndarray<const uint32_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using MutableIndices = nb::ndarray<uint32_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
// Bit planes: (share, bit, word), with 64 rows to a word.
using Planes = nb::ndarray<const uint64_t, nb::ndim<3>, nb::device::cpu>;
using MutablePlanes = nb::ndarray<uint64_t, nb::ndim<3>, nb::device::cpu>;

inline void expect(bool holds, const char* otherwise) {
    if (!holds) throw std::invalid_argument(otherwise);
}

// Whether an array has `dimensions` axes and no gaps along the last.
template <class Array>
bool dense(const Array& array, size_t dimensions) {
    return array.ndim() == dimensions &&
           (array.size() == 0 || array.shape(dimensions - 1) == 1 ||
            array.stride(dimensions - 1) == 1);
}

// Calls `loop` with a value of the unsigned type that has `bytes` bytes.
template <class Loop>
void with_type(size_t bytes, Loop loop) {
    switch (bytes) {
        case 1: return loop(uint8_t{});
        case 2: return loop(uint16_t{});
        case 4: return loop(uint32_t{});
        case 8: return loop(uint64_t{});
        default: expect(false, "unsupported item size");
    }
}
