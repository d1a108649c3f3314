// The enclave's kernels as Python sees them. Every size is checked here, so no kernel does it
// again.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "memcheck.hpp"
#include "network.hpp"
#include "rowwise.hpp"

namespace nb = nanobind;
using namespace hush;

namespace {

template <class... Traits>
using Array = nb::ndarray<nb::ndim<1>, nb::c_contig, nb::device::cpu, Traits...>;
using Source = Array<nb::ro>;
using Target = Array<>;
using Widths = std::vector<size_t>;

void require(bool condition, const char* otherwise) {
    if (!condition) throw std::invalid_argument(otherwise);
}

template <class Column, class Values>
Column column(const Values& values, size_t width = 1) {
    require(values.dtype().code == static_cast<uint8_t>(nb::dlpack::dtype_code::UInt),
            "a column must hold unsigned integers");
    require(width >= 1 && width <= 8 * values.itemsize(), "a width does not fit its column");
    return {values.data(), values.size(), values.itemsize(), width};
}

template <class Column, class Values>
std::vector<Column> columns(const std::vector<Values>& arrays, const Widths& widths, size_t rows) {
    require(arrays.size() == widths.size(), "each column needs a width");
    std::vector<Column> result;
    for (size_t i = 0; i < arrays.size(); ++i) {
        require(arrays[i].size() <= rows, "a column has more rows than the network");
        result.push_back(column<Column>(arrays[i], widths[i]));
    }
    return result;
}

Input operand(const Source& values, size_t item_bytes, size_t rows) {
    require(values.itemsize() == item_bytes, "the columns differ in type");
    require(values.size() == rows || values.size() == 1, "the columns differ in length");
    return column<Input>(values);
}

Network network_of(Kind kind, size_t rows) {
    require(rows <= UINT32_MAX, "a network holds fewer than 2**32 rows");
    return Network(kind, rows);
}

Network network_of(Kind kind, size_t rows, size_t setting_words) {
    Network network = network_of(kind, rows);
    require(setting_words == network.size * kLanes, "the settings do not fit the network");
    return network;
}

Bits* bits(const Array<uint64_t>& settings) { return reinterpret_cast<Bits*>(settings.data()); }

template <auto Fold>
void fold(const Source& left, const Source& right, const Array<uint8_t>& flags) {
    Fold(operand(left, left.itemsize(), flags.size()),
         operand(right, left.itemsize(), flags.size()), column<Output>(flags));
}

void select_rows(const Source& flags, const Source& if_set, const Source& otherwise,
                 const Target& chosen) {
    const size_t rows = chosen.size(), bytes = chosen.itemsize();
    select(operand(flags, 1, rows), operand(if_set, bytes, rows), operand(otherwise, bytes, rows),
           column<Output>(chosen));
}

void replay_columns(Kind kind, size_t rows, const Array<const uint64_t>& settings, bool backwards,
                    const std::vector<Source>& inputs, const Widths& widths,
                    const std::vector<Target>& outputs) {
    replay(network_of(kind, rows, settings.size()), reinterpret_cast<const Bits*>(settings.data()),
           backwards, columns<Input>(inputs, widths, rows), columns<Output>(outputs, widths, rows));
}

void sorter(size_t rows, const Array<uint64_t>& settings, const std::vector<Source>& key,
            const Widths& widths, bool stable, const std::vector<Target>& sorted) {
    set_sorter(network_of(Kind::sorter, rows, settings.size()), bits(settings),
               columns<Input>(key, widths, rows), stable,
               columns<Output>(sorted, sorted.empty() ? Widths{} : widths, rows));
}

void compaction(const Array<uint64_t>& settings, const Array<const uint8_t>& flags) {
    set_compaction(network_of(Kind::butterfly, flags.size(), settings.size()), bits(settings),
                   flags.data());
}

void distribution(size_t rows, const Array<uint64_t>& settings, const Array<const uint8_t>& flags,
                  const Array<const uint32_t>& destinations) {
    require(flags.size() == destinations.size() && flags.size() <= rows,
            "the flags and destinations do not fit the network");
    set_distribution(network_of(Kind::butterfly, rows, settings.size()), bits(settings),
                     flags.data(), destinations.data(), flags.size());
}

void benes(const Array<uint64_t>& settings, const Array<const uint32_t>& sources) {
    set_benes(network_of(Kind::benes, sources.size(), settings.size()), bits(settings),
              sources.data());
}

}  // namespace

NB_MODULE(enclave, module) {
    using Unlocked = nb::call_guard<nb::gil_scoped_release>;

    nb::enum_<Kind>(module, "Kind")
        .value("SORTER", Kind::sorter)
        .value("BENES", Kind::benes)
        .value("BUTTERFLY", Kind::butterfly);

    module.def("uses_avx2", &use_avx2);
    module.def("fold_equal", &fold<fold_equal>, Unlocked());
    module.def("fold_less", &fold<fold_less>, Unlocked());
    module.def("select", &select_rows, Unlocked());

    module.def("setting_words",
               [](Kind kind, size_t rows) { return network_of(kind, rows).size * kLanes; });
    module.def("replay", &replay_columns, Unlocked());
    module.def("set_sorter", &sorter, Unlocked());
    module.def("set_compaction", &compaction, Unlocked());
    module.def("set_distribution", &distribution, Unlocked());
    module.def("set_benes", &benes, Unlocked());

    module.attr("HAS_MEMCHECK") = kHasMemcheck;
    module.def("mark_secret",
               [](const Source& array) { mark_secret(array.data(), array.nbytes()); });
    module.def("mark_public",
               [](const Source& array) { mark_public(array.data(), array.nbytes()); });
    module.def("memcheck_errors", &memcheck_errors);
}
