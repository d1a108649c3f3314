// Drawing a permutation from given random words, and moving rows by one.
#include <algorithm>

#include "arrays.hpp"

namespace {

// Grows a uniform permutation of the first `done` rows by Fisher and Yates's method, until it is
// whole or `random` is used up. Returns the rows done. Rejection (Lemire, 2019) removes all bias.
size_t grow_permutation(MutableIndices order, size_t done, Indices random) {
    constexpr size_t kAhead = 64;
    uint32_t* rows = order.data();
    const uint32_t* word = random.data();
    const uint32_t* const end = word + random.size();
    const size_t size = order.size();
    while (done < size && word < end) {
        uint32_t picks[kAhead];
        size_t count = 0;
        while (count < kAhead && done + count < size && word < end) {
            const uint32_t range = uint32_t(done + count + 1);
            const uint64_t scaled = uint64_t(*word++) * range;
            if (uint32_t(scaled) < range && uint32_t(scaled) < (0u - range) % range) continue;
            picks[count] = uint32_t(scaled >> 32);
            __builtin_prefetch(rows + picks[count++], 1);
        }
        for (size_t k = 0; k < count; ++k, ++done) {
            rows[done] = rows[picks[k]];
            rows[picks[k]] = uint32_t(done);
        }
    }
    return done;
}

// With Gather, to[i] = from[index[i]]. Without, to[index[i]] = from[i].
template <bool Gather>
void move_rows(In from, Indices index, Out to) {
    expect(dense(from, 1) && dense(to, 1) && from.itemsize() == to.itemsize() &&
               index.size() == (Gather ? to.size() : from.size()),
           "the rows do not fit the index");
    with_type(from.itemsize(), [&](auto type) {
        using T = decltype(type);
        constexpr size_t kAhead = 32;
        const T* __restrict source = static_cast<const T*>(from.data());
        T* __restrict target = static_cast<T*>(to.data());
        const uint32_t* at = index.data();
        const size_t count = index.size(), limit = Gather ? from.size() : to.size();
        for (size_t i = 0; i < count; ++i) {
            expect(at[i] < limit, "an index is out of range");
            const uint32_t soon = at[std::min(i + kAhead, count - 1)];
            if constexpr (Gather) {
                __builtin_prefetch(source + soon);
                target[i] = source[at[i]];
            } else {
                __builtin_prefetch(target + soon, 1);
                target[at[i]] = source[i];
            }
        }
    });
}

}  // namespace

void bind_permutations(nb::module_& module) {
    using nb::arg;
    const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
    module.def("grow_permutation", grow_permutation, arg().noconvert(), arg(), arg(), unlocked);
    module.def("gather", move_rows<true>, arg(), arg(), arg().noconvert(), unlocked);
    module.def("scatter", move_rows<false>, arg(), arg(), arg().noconvert(), unlocked);
}
