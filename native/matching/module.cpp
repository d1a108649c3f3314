// The owner's two loops over its plaintext graph. Both take neighbour lists in compressed rows.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <utility>
#include <vector>

namespace nb = nanobind;

namespace {

using Integers = nb::ndarray<const int64_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using MutableIntegers = nb::ndarray<int64_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// Peels the vertices in a degeneracy order (Batagelj and Zaversnik, 2003). `order` comes sorted by
// degree, and `rank` ends up as each vertex's place in the peeling.
void peel(Integers starts, Integers neighbours, MutableIntegers order, MutableIntegers rank) {
    const int64_t count = order.size();
    std::vector<int64_t> degree(count), first_of(count + 1);
    for (int64_t place = count - 1; place >= 0; --place) {
        const int64_t vertex = order(place);
        rank(vertex) = place;
        degree[vertex] = starts(vertex + 1) - starts(vertex);
    }
    for (int64_t d = 0, place = 0; d <= count; ++d) {
        while (place < count && degree[order(place)] < d) ++place;
        first_of[d] = place;
    }
    for (int64_t place = 0; place < count; ++place) {
        const int64_t vertex = order(place);
        for (int64_t at = starts(vertex); at < starts(vertex + 1); ++at) {
            const int64_t other = neighbours(at);
            if (degree[other] <= degree[vertex]) continue;
            const int64_t front = order(first_of[degree[other]--]++);
            std::swap(order(rank(other)), order(rank(front)));
            std::swap(rank(other), rank(front));
        }
    }
}

// The triangles of a graph whose edges are oriented without a cycle.
int64_t count_triangles(Integers starts, Integers heads) {
    const int64_t count = starts.size() - 1;
    std::vector<int64_t> seen_from(count, -1);
    int64_t triangles = 0;
    for (int64_t vertex = 0; vertex < count; ++vertex) {
        for (int64_t at = starts(vertex); at < starts(vertex + 1); ++at) seen_from[heads(at)] = vertex;
        for (int64_t at = starts(vertex); at < starts(vertex + 1); ++at) {
            for (int64_t next = starts(heads(at)); next < starts(heads(at) + 1); ++next) {
                triangles += seen_from[heads(next)] == vertex;
            }
        }
    }
    return triangles;
}

}  // namespace

NB_MODULE(matching, module) {
    using nb::arg;
    const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
    module.def("peel", peel, arg(), arg(), arg().noconvert(), arg().noconvert(), unlocked);
    module.def("count_triangles", count_triangles, unlocked);
}
