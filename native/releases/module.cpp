#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "counting.hpp"

namespace nb = nanobind;
using namespace hush::releases;

namespace {

template <class T, int Dimensions>
using Input = nb::ndarray<const T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Counts = nb::ndarray<int64_t, nb::c_contig, nb::device::cpu>;
using Steps = std::vector<std::pair<std::vector<int>, std::vector<int>>>;

template <class Count>
void run(Input<int64_t, 1> starts, Input<int32_t, 1> neighbours, Input<int16_t, 2> points,
         Counts counts, Count count) {
    if (!starts.size() || starts(starts.size() - 1) != static_cast<int64_t>(neighbours.size()) ||
        points.shape(0) != neighbours.size() || points.shape(1) != counts.ndim() ||
        counts.ndim() < 1 || counts.ndim() > max_axes) {
        throw nb::value_error("the graph, its points and the grid do not fit together");
    }
    const Graph graph{static_cast<int32_t>(starts.size() - 1), starts.data(), neighbours.data(),
                      points.data()};
    Grid grid{{counts.stride_ptr(), counts.stride_ptr() + counts.ndim()}, counts.data()};
    Pulse pulse([] {
        nb::gil_scoped_acquire held;
        if (PyErr_CheckSignals()) throw nb::python_error();
    });
    nb::gil_scoped_release released;
    count(graph, grid, pulse);
}

}  // namespace

NB_MODULE(releases, module) {
    module.def(
        "count_occurrences",
        [](Input<int64_t, 1> starts, Input<int32_t, 1> neighbours, Input<int16_t, 2> points,
           const Steps& given, Counts counts) {
            if (given.size() < 2 || given.size() > max_pattern_vertices) {
                throw nb::value_error("a pattern has 2 to 5 vertices");
            }
            std::vector<Step> steps;
            for (const auto& [adjacent, above] : given) steps.push_back({adjacent, above});
            run(starts, neighbours, points, counts, [&](const Graph& graph, Grid& grid, Pulse& pulse) {
                count_occurrences(graph, steps, grid, pulse);
            });
        },
        nb::arg("starts"), nb::arg("neighbours"), nb::arg("points"), nb::arg("steps"),
        nb::arg("counts").noconvert());
    module.def(
        "count_stars",
        [](Input<int64_t, 1> starts, Input<int32_t, 1> neighbours, Input<int16_t, 2> points,
           int leaves, Counts counts) {
            run(starts, neighbours, points, counts, [&](const Graph& graph, Grid& grid, Pulse& pulse) {
                count_stars(graph, leaves, grid, pulse);
            });
        },
        nb::arg("starts"), nb::arg("neighbours"), nb::arg("points"), nb::arg("leaves"),
        nb::arg("counts").noconvert());
}
