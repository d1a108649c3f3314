// Arithmetic modulo 2^128, on pairs of a low and a high word.
#include "arrays.hpp"

namespace {

using Wide = nb::ndarray<const uint64_t, nb::shape<-1, 2>, nb::c_contig, nb::device::cpu>;
using MutableWide = nb::ndarray<uint64_t, nb::shape<-1, 2>, nb::c_contig, nb::device::cpu>;

inline unsigned __int128 value_at(const uint64_t* pair) {
    return static_cast<unsigned __int128>(pair[1]) << 64 | pair[0];
}

// Adds `left` times `right` to `sums`. A single row of `right` stands for all.
void multiply_add(MutableWide sums, Wide left, Wide right) {
    const size_t rows = sums.shape(0), step = right.shape(0) == 1 ? 0 : 2;
    expect(left.shape(0) == rows && (!step || right.shape(0) == rows), "the sizes do not fit");
    uint64_t* to = sums.data();
    const uint64_t *a = left.data(), *b = right.data();
    for (size_t row = 0; row < rows; ++row, to += 2, a += 2, b += step) {
        const unsigned __int128 sum = value_at(to) + value_at(a) * value_at(b);
        to[0] = static_cast<uint64_t>(sum);
        to[1] = static_cast<uint64_t>(sum >> 64);
    }
}

}  // namespace

void bind_wide(nb::module_& module) {
    using nb::arg;
    module.def("multiply_add", multiply_add, arg().noconvert(), arg(), arg(),
               nb::call_guard<nb::gil_scoped_release>());
}
