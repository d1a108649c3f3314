// All-distances sketches ("PPG: A Public-Private Graph Evaluation Framework", Algorithm 7).
#pragma once

#include "overlay.hpp"

namespace hush::views {

// For each centre in turn, the vertices whose sketch holds it, nearest first. Those at one distance
// from one centre form a ring.
struct Clusters {
    std::vector<Vertex> members;
    std::vector<int32_t> ring_sizes;
    std::vector<Vertex> ring_centres;
    std::vector<double> ring_distances;
};

// A vertex accepts a centre unless `k` earlier centres are nearer, or `ties` are at least as near,
// or the two sketches so far already give their distance. Gives up past `most` entries.
Clusters grow_clusters(const Graph& graph, const Vertex* centres, size_t k, size_t ties,
                       size_t most);

struct Lists {
    std::vector<int64_t> offsets;
    std::vector<int32_t> items;
};

// For each vertex, its positions in `members`, in ascending order.
Lists positions_by_member(const Vertex* members, size_t count, size_t vertices);

// For each tag, the positions in `members` of the vertices that carry it, in ascending order.
// Vertex v carries tags[offsets[v]] up to tags[offsets[v + 1]].
Lists positions_by_tag(const Vertex* members, size_t count, const Guarded& offsets,
                       const Guarded& tags, size_t tag_count);

}  // namespace hush::views
