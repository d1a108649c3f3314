// The bookkeeping of one level of a multi-pivot quicksort whose comparisons are made elsewhere.
//
// `runs` lists the start and end of each stretch of `order` that is not yet sorted. A run's first
// rows are its pivots, and each of its rows is compared with every pivot that comes before it.
#include <algorithm>
#include <vector>

#include "arrays.hpp"

namespace {

// Three rows take all three pairs at once, which saves a level for a third of a comparison.
size_t pivots_of(size_t size, size_t wanted) {
    return size <= 3 ? size - 1 : std::min(wanted, size - 1);
}

size_t count_pairs(Indices runs, size_t wanted) {
    size_t pairs = 0;
    for (size_t r = 0; r + 1 < runs.size(); r += 2) {
        const size_t size = runs(r + 1) - runs(r), pivots = pivots_of(size, wanted);
        pairs += pivots * (pivots - 1) / 2 + (size - pivots) * pivots;
    }
    return pairs;
}

void list_pairs(Indices order, Indices runs, size_t wanted, MutableIndices left,
                MutableIndices right) {
    expect(left.size() == count_pairs(runs, wanted) && right.size() == left.size(),
           "the pairs do not fit the runs");
    uint32_t *row = left.data(), *pivot = right.data();
    for (size_t r = 0; r + 1 < runs.size(); r += 2) {
        const uint32_t* run = order.data() + runs(r);
        const size_t size = runs(r + 1) - runs(r), pivots = pivots_of(size, wanted);
        for (size_t p = 0; p < pivots; ++p) {
            row = std::copy(run + p + 1, run + size, row);
            pivot = std::fill_n(pivot, size - p - 1, run[p]);
        }
    }
}

// `below` says, for each listed pair, whether the row is below the pivot. Writes the runs that
// remain to `next`, and returns how many of its entries they fill.
size_t split_runs(MutableIndices order, Indices runs, size_t wanted,
                  nb::ndarray<const uint8_t, nb::ndim<1>, nb::c_contig> below,
                  MutableIndices next) {
    expect(below.size() == count_pairs(runs, wanted) && next.size() >= order.size(),
           "the comparisons do not fit the runs");
    const uint8_t* outcome = below.data();
    size_t filled = 0;
    const auto remains = [&](uint32_t start, uint32_t end) {
        if (end - start < 2) return;
        next(filled++) = start;
        next(filled++) = end;
    };
    std::vector<uint32_t> rows, slots, starts;
    for (size_t r = 0; r + 1 < runs.size(); r += 2) {
        uint32_t* run = order.data() + runs(r);
        const size_t size = runs(r + 1) - runs(r), pivots = pivots_of(size, wanted);
        if (rows.size() < size) rows.resize(size);
        if (pivots == 1) {
            const uint32_t pivot = run[0];
            uint32_t* higher = rows.data();
            size_t low = 0, high = 0;
            for (size_t i = 1; i < size; ++i) {
                const uint32_t row = run[i], is_low = *outcome++ & 1;
                run[low] = higher[high] = row;
                low += is_low;
                high += 1 - is_low;
            }
            run[low] = pivot;
            std::copy_n(higher, high, run + low + 1);
            remains(runs(r), runs(r) + low);
            remains(runs(r) + low + 1, runs(r + 1));
            continue;
        }
        // A row with k pivots below it goes to slot 2k, and a pivot to slot 2k + 1.
        slots.assign(size, 0);
        for (size_t p = 0; p < pivots; ++p) {
            slots[p] += 1;
            for (size_t i = p + 1; i < size; ++i) {
                const uint32_t is_low = *outcome++ & 1;
                slots[i] += 2 - 2 * is_low;
                if (i < pivots) slots[p] += 2 * is_low;
            }
        }
        starts.assign(2 * pivots + 2, 0);
        for (size_t i = 0; i < size; ++i) ++starts[slots[i] + 1];
        for (size_t slot = 0; slot <= 2 * pivots; ++slot) {
            starts[slot + 1] += starts[slot];
            if (slot % 2 == 0) remains(runs(r) + starts[slot], runs(r) + starts[slot + 1]);
        }
        std::copy_n(run, size, rows.data());
        for (size_t i = 0; i < size; ++i) run[starts[slots[i]]++] = rows[i];
    }
    return filled;
}

}  // namespace

void bind_quicksort(nb::module_& module) {
    using nb::arg;
    const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
    module.def("count_pairs", count_pairs, unlocked);
    module.def("list_pairs", list_pairs, arg(), arg(), arg(), arg().noconvert(), arg().noconvert(),
               unlocked);
    module.def("split_runs", split_runs, arg().noconvert(), arg(), arg(), arg(), arg().noconvert(),
               unlocked);
}
