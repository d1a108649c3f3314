#include "rowwise.hpp"

#include <algorithm>

#include "parallel.hpp"

namespace hush {
namespace {

constexpr size_t kBlockRows = 512;
constexpr size_t kTaskRows = 128 * kBlockRows;

// A column read in blocks. A single row is repeated, so that the loops need no case for it.
template <class Item>
class Blocks {
public:
    explicit Blocks(const Input& column)
        : values_(static_cast<const Item*>(column.values)), single_(column.rows == 1) {
        if (single_) std::fill_n(repeated_, kBlockRows, *values_);
    }

    HUSH_INLINE const Item* at(size_t row) const { return single_ ? repeated_ : values_ + row; }

private:
    const Item* values_;
    bool single_;
    Item repeated_[kBlockRows];
};

template <class Block>
void for_blocks(size_t rows, size_t bytes_per_row, Block block) {
    parallel_ranges(rows, kTaskRows, threads_for(rows * bytes_per_row),
                    [&](size_t begin, size_t end) {
                        vectorised([&]() HUSH_INLINE {
                            for (size_t row = begin; row < end; row += kBlockRows) {
                                block(row, std::min(kBlockRows, end - row));
                            }
                        });
                    });
}

template <class Combine>
void fold(const Input& left, const Input& right, const Output& flags, Combine combine) {
    with_item_type(left.item_bytes, [&](auto item) {
        using Item = decltype(item);
        const Blocks<Item> lefts(left), rights(right);
        for_blocks(flags.rows, sizeof item, [&](size_t row, size_t count) HUSH_INLINE {
            const Item *a = lefts.at(row), *b = rights.at(row);
            uint8_t* __restrict outcome = static_cast<uint8_t*>(flags.values) + row;
            for (size_t i = 0; i < count; ++i) outcome[i] = combine(a[i], b[i], outcome[i]);
        });
    });
}

}  // namespace

void fold_equal(const Input& left, const Input& right, const Output& flags) {
    fold(left, right, flags, [](auto a, auto b, uint8_t before) HUSH_INLINE {
        return static_cast<uint8_t>((a == b) & before);
    });
}

void fold_less(const Input& left, const Input& right, const Output& flags) {
    fold(left, right, flags, [](auto a, auto b, uint8_t before) HUSH_INLINE {
        return static_cast<uint8_t>((a < b) | ((a == b) & before));
    });
}

void select(const Input& flags, const Input& if_set, const Input& otherwise, const Output& chosen) {
    const Blocks<uint8_t> conditions(flags);
    with_item_type(chosen.item_bytes, [&](auto item) {
        using Item = decltype(item);
        const Blocks<Item> firsts(if_set), seconds(otherwise);
        for_blocks(chosen.rows, sizeof item, [&](size_t row, size_t count) HUSH_INLINE {
            const uint8_t* flag = conditions.at(row);
            const Item *a = firsts.at(row), *b = seconds.at(row);
            Item* __restrict result = static_cast<Item*>(chosen.values) + row;
            // The compiler cannot know that a flag is 0 or 1, so this mask cannot become a branch.
            for (size_t i = 0; i < count; ++i) result[i] = b[i] ^ ((a[i] ^ b[i]) & -Item{flag[i]});
        });
    });
}

}  // namespace hush
