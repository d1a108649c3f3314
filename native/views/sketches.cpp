#include "sketches.hpp"

#include <functional>
#include <numeric>
#include <queue>

namespace hush::views {

Clusters grow_clusters(const Graph& graph, const Vertex* centres, size_t k, size_t most) {
    Clusters clusters;
    // Each vertex's k least distances to a centre, ascending. `bar` is what a path must beat to be
    // accepted: the last of those, or during a search the best path so far.
    std::vector<double> least(graph.size * k, infinity), bar(graph.size, infinity);
    std::priority_queue<std::pair<double, Vertex>, std::vector<std::pair<double, Vertex>>,
                        std::greater<>>
        heap;
    auto& members = clusters.members;
    auto& distances = clusters.distances;
    const auto accept = [&](Vertex v, double distance) {
        members.push_back(v);
        distances.push_back(distance);
    };
    for (size_t turn = 0; turn < graph.size && members.size() <= most; ++turn) {
        const size_t first = members.size();
        const Vertex centre = graph.known(centres[turn]);
        bar[centre] = 0;
        accept(centre, 0);
        // Only a vertex that accepts the centre is expanded.
        for (size_t at = first; at < members.size(); ++at) {
            if (at + 8 < members.size()) graph.prefetch_offset(members[at + 8]);
            if (at + 4 < members.size()) graph.prefetch_arcs(members[at + 4]);
            const double distance = distances[at];
            graph.each(members[at], [&](Vertex next, double length) {
                if (distance + length < bar[next]) {
                    bar[next] = distance + length;
                    if (graph.unit) {
                        accept(next, distance + length);
                    } else {
                        heap.emplace(distance + length, next);
                    }
                }
                return true;
            });
            while (!heap.empty() && heap.top().first > bar[heap.top().second]) heap.pop();
            if (!heap.empty()) {
                accept(heap.top().second, heap.top().first);
                heap.pop();
            }
        }
        for (size_t at = first; at < members.size(); ++at) {
            double* row = &least[members[at] * k];
            size_t place = k - 1;
            for (; place > 0 && row[place - 1] > distances[at]; --place) row[place] = row[place - 1];
            row[place] = distances[at];
            bar[members[at]] = row[k - 1];
        }
        clusters.sizes.push_back(int32_t(members.size() - first));
    }
    return clusters;
}

Lists positions_by_tag(const Vertex* members, size_t count, const Guarded& offsets,
                       const Guarded& tags, size_t tag_count) {
    const auto each = [&](auto visit) {
        for (size_t at = 0; at < count; ++at) {
            if (at + 16 < count) offsets.prefetch<uint64_t>(members[at + 16]);
            if (at + 8 < count) tags.prefetch<uint32_t>(offsets.at<uint64_t>(members[at + 8]));
            const uint64_t* span = offsets.range<uint64_t>(members[at], members[at] + 2u);
            const uint32_t* carried = tags.range<uint32_t>(span[0], span[1]);
            for (size_t i = 0; i < span[1] - span[0]; ++i) {
                if (carried[i] >= tag_count) tags.fail();
                visit(carried[i], int32_t(at));
            }
        }
    };
    Lists lists;
    lists.offsets.resize(tag_count + 1);
    each([&](uint32_t tag, int32_t) { ++lists.offsets[tag + 1]; });
    std::partial_sum(lists.offsets.begin(), lists.offsets.end(), lists.offsets.begin());
    lists.items.resize(lists.offsets.back());
    std::vector<int64_t> next = lists.offsets;
    each([&](uint32_t tag, int32_t at) { lists.items[next[tag]++] = at; });
    return lists;
}

}  // namespace hush::views
