// Greedy peeling: remove the vertex of least load, again and again. A vertex's load is its own
// weight plus that of its edges to the vertices still there.
#pragma once

#include <unordered_map>

#include "overlay.hpp"

namespace hush::views {

using Load = int64_t;
constexpr size_t stretch = 64;

struct Peeled {
    std::vector<Vertex> vertices;
    std::vector<Load> loads;     // Each vertex's load when it was removed.
    std::vector<int32_t> slots;  // From `repeel`: the stored position that each comes before.
};

// Peels the whole graph. Ties go to the lowest number. `own` holds the vertices' weights.
Peeled peel(const Overlay<Load>& graph, const Guarded* own);

// A peeling of the public graph. `peaks` holds the greatest load of each stretch of positions, and
// `peak_vertices` the highest vertex with that load.
struct StoredOrder {
    const Guarded &vertices, &loads, &positions, &peaks, &peak_vertices;
    const Guarded* own;
};

// Peels the combined graph, and returns only the vertices that it had to take out of the stored
// order: the rest keep their order and their loads. Private arcs hold changes of weight, of either
// sign, and `added` holds more vertex weight. In ties, new vertex i comes just before the public
// vertex `sorts_before[i]`.
Peeled repeel(const Overlay<Load>& graph, const StoredOrder& order,
              const std::unordered_map<Vertex, Load>& added, const Vertex* sorts_before);

}  // namespace hush::views
