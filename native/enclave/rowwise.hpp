// Steps that treat each row alone. An input has the output's rows, or one that stands for all.
#pragma once

#include "column.hpp"

namespace hush {

// Takes one more word into a comparison of keys, more significant than those before it. `flags`
// comes in as the outcome so far, and both words have the same item type.
void fold_equal(const Input& left, const Input& right, const Output& flags);
void fold_less(const Input& left, const Input& right, const Output& flags);

// Each row from `if_set` or from `otherwise`, which have the item type of `chosen`.
void select(const Input& flags, const Input& if_set, const Input& otherwise, const Output& chosen);

}  // namespace hush
