// Loops over vectors of elements of GF(2^64).
#include "field.hpp"

#include <algorithm>
#include <vector>

namespace {

using Records = nb::ndarray<const uint8_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Square = nb::ndarray<uint64_t, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

// Multiplies `values` by `factors`, place by place.
void scale(MutableWords values, Words factors) {
    expect(values.size() == factors.size(), "the vectors differ in length");
    uint64_t* to = values.data();
    const uint64_t* by = factors.data();
    const size_t count = values.size();
    with_product([=](auto times) {
        for (size_t i = 0; i < count; ++i) to[i] = reduced(times(to[i], by[i]));
    });
}

// For each record, the sum of its words times the weights. Its last word may be short.
void combine(Records records, Words weights, MutableWords sums) {
    const size_t rows = records.shape(0), bytes = records.shape(1), whole = bytes / 8;
    expect(sums.size() == rows && weights.size() == (bytes + 7) / 8, "the sizes do not fit");
    const uint8_t* from = records.data();
    const uint64_t* by = weights.data();
    uint64_t* to = sums.data();
    const uint64_t kept = (uint64_t{1} << 8 * (bytes % 8)) - 1;
    with_product([=](auto times) {
        for (size_t row = 0; row < rows; ++row) {
            const uint8_t* record = from + row * bytes;
            Product sum = {};
            uint64_t word = 0;
            for (size_t k = 0; k < whole; ++k) {
                std::memcpy(&word, record + 8 * k, 8);
                sum ^= times(word, by[k]);
            }
            if (kept) {
                // A whole word is quicker to load, as long as it ends within the array.
                if (row * bytes + 8 * whole + 8 <= rows * bytes) {
                    std::memcpy(&word, record + 8 * whole, 8);
                } else {
                    std::memcpy(&word, record + 8 * whole, bytes % 8);
                }
                sum ^= times(word & kept, by[whole]);
            }
            to[row] = reduced(sum);
        }
    });
}

template <size_t kFixed, class Times>
HUSH_INLINE inline void add_groups(const uint64_t* a, const uint64_t* b, size_t count, size_t any,
                                   Product* sums, Times times) {
    const size_t size = kFixed ? kFixed : any;
    for (size_t start = 0; start < count; start += size) {
        for (size_t i = 0; i < size; ++i) {
            for (size_t j = 0; j < size; ++j) sums[i * size + j] ^= times(a[start + i], b[start + j]);
        }
    }
}

// Cuts both vectors into groups of k. Adds to `sums[i, j]` the product of place i of each group of
// `left` and place j of the same group of `right`.
void add_products(Words left, Words right, Square sums) {
    const size_t size = sums.shape(0), count = left.size();
    expect(size && sums.shape(1) == size && right.size() == count && count % size == 0,
           "the sizes do not fit");
    const uint64_t *a = left.data(), *b = right.data();
    uint64_t* to = sums.data();
    std::vector<Product> totals(size * size);
    with_product([&](auto times) {
        if (size == 4) {
            Product few[16] = {};
            add_groups<4>(a, b, count, size, few, times);
            std::copy_n(few, 16, totals.data());
        } else {
            add_groups<0>(a, b, count, size, totals.data(), times);
        }
    });
    for (size_t k = 0; k < totals.size(); ++k) to[k] ^= reduced(totals[k]);
}

// For each point, the product of the differences between `at` and all the other points.
void products_of_others(Words points, uint64_t at, MutableWords products) {
    expect(points.size() == products.size(), "the vectors differ in length");
    with_product([&](auto times) {
        uint64_t before = 1, after = 1;
        for (size_t k = 0; k < points.size(); ++k) {
            products(k) = before;
            before = reduced(times(before, at ^ points(k)));
        }
        for (size_t k = points.size(); k--;) {
            products(k) = reduced(times(products(k), after));
            after = reduced(times(after, at ^ points(k)));
        }
    });
}

}  // namespace

void bind_field(nb::module_& module) {
    using nb::arg;
    const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
    module.def("scale", scale, arg().noconvert(), arg(), unlocked);
    module.def("combine", combine, arg(), arg(), arg().noconvert(), unlocked);
    module.def("add_products", add_products, arg(), arg(), arg().noconvert(), unlocked);
    module.def("products_of_others", products_of_others, arg(), arg(), arg().noconvert());
}
