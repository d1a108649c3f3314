#include "sketches.hpp"

#include <functional>
#include <numeric>
#include <queue>

#if defined(__GLIBC__)
#include <malloc.h>
#endif

namespace hush::views {
namespace {

// What the choice of centres needs. Floats will do, since the stored distances are not these.
class Choices {
public:
    Choices(size_t vertices, size_t k, size_t ties)
        : sketches_(vertices), via_(vertices, absent), k_(k), ties_(ties) {}

    ~Choices() {
        sketches_.clear();
#if defined(__GLIBC__)
        // glibc would keep the small blocks, which the large arrays that follow cannot use.
        malloc_trim(0);
#endif
    }

    // Runs `search`, which offers a centre to the vertices that it reaches.
    template <class Search>
    void with_centre(Vertex centre, Search search) {
        for (const Entry& entry : sketches_[centre]) via_[entry.turn] = entry.distance;
        search();
        for (const Entry& entry : sketches_[centre]) via_[entry.turn] = absent;
    }

    enum Verdict { accepts, covered, full };

    Verdict judge(Vertex v, float distance) const {
        size_t nearer = 0, as_near = 0;
        for (const Entry& entry : sketches_[v]) {
            if (via_[entry.turn] + entry.distance <= distance) return covered;
            nearer += entry.distance < distance;
            as_near += entry.distance <= distance;
        }
        return nearer < k_ && as_near < ties_ ? accepts : full;
    }

    void add(Vertex v, size_t turn, float distance) {
        auto& sketch = sketches_[v];
        if (sketch.size() == sketch.capacity()) sketch.reserve(sketch.size() * 5 / 4 + 8);
        sketch.push_back({uint32_t(turn), distance});
    }

    void prefetch_place(Vertex v) const { prefetch(&sketches_[v]); }
    void prefetch_entries(Vertex v) const {
        const auto& sketch = sketches_[v];
        for (size_t i = 0; i < sketch.size(); i += 8) prefetch(&sketch[i]);
    }

private:
    struct Entry {
        uint32_t turn;
        float distance;
    };
    static constexpr float absent = std::numeric_limits<float>::quiet_NaN();
    std::vector<std::vector<Entry>> sketches_;
    std::vector<float> via_;  // By turn: the present centre's distance to that earlier one.
    const size_t k_, ties_;
};

}  // namespace

Clusters grow_clusters(const Graph& graph, const Vertex* centres, size_t k, size_t ties,
                       size_t most) {
    using Visit = std::pair<double, Vertex>;
    Clusters clusters;
    Choices choices(graph.size, k, ties);
    // What a path must beat to be worth judging. A vertex that is full at some distance stays so.
    // During a search it is also the best path so far, and `lowered` says how to undo that.
    std::vector<double> bar(graph.size, infinity);
    std::vector<Visit> queue, lowered, filled;
    std::priority_queue<Visit, std::vector<Visit>, std::greater<>> heap;

    for (size_t turn = 0; turn < graph.size && clusters.members.size() <= most; ++turn) {
        const Vertex centre = graph.known(centres[turn]);
        const auto visit = [&](double distance, Vertex v) {
            const auto verdict = v == centre ? Choices::accepts : choices.judge(v, float(distance));
            if (verdict == Choices::full) filled.emplace_back(distance, v);
            // Only a vertex that accepts the centre is expanded.
            if (verdict != Choices::accepts) return;
            choices.add(v, turn, float(distance));
            if (v == centre || clusters.ring_distances.back() != distance) {
                clusters.ring_sizes.push_back(0);
                clusters.ring_centres.push_back(centre);
                clusters.ring_distances.push_back(distance);
            }
            clusters.members.push_back(v);
            ++clusters.ring_sizes.back();
            graph.each(v, [&](Vertex next, double length) {
                if (distance + length >= bar[next]) return true;
                lowered.emplace_back(bar[next], next);
                bar[next] = distance + length;
                if (graph.unit) {
                    queue.emplace_back(distance + length, next);
                } else {
                    heap.emplace(distance + length, next);
                }
                return true;
            });
        };
        lowered.assign(1, {bar[centre], centre});
        bar[centre] = 0;
        choices.with_centre(centre, [&] {
            visit(0, centre);
            for (size_t at = 0; at < queue.size(); ++at) {
                if (at + 12 < queue.size()) {
                    choices.prefetch_place(queue[at + 12].second);
                    graph.prefetch_offset(queue[at + 12].second);
                }
                if (at + 6 < queue.size()) {
                    choices.prefetch_entries(queue[at + 6].second);
                    graph.prefetch_arcs(queue[at + 6].second);
                }
                visit(queue[at].first, queue[at].second);
            }
            while (!heap.empty()) {
                const auto [distance, v] = heap.top();
                heap.pop();
                if (distance == bar[v]) visit(distance, v);
            }
        });
        for (size_t i = lowered.size(); i-- > 0;) bar[lowered[i].second] = lowered[i].first;
        for (const auto& [distance, v] : filled) bar[v] = distance;
        queue.clear();
        filled.clear();
    }
    return clusters;
}

Lists positions_by_member(const Vertex* members, size_t count, size_t vertices) {
    Lists lists;
    lists.offsets.resize(vertices + 1);
    for (size_t at = 0; at < count; ++at) {
        if (size_t(members[at]) >= vertices) throw std::invalid_argument("no such vertex");
        ++lists.offsets[members[at] + 1];
    }
    std::partial_sum(lists.offsets.begin(), lists.offsets.end(), lists.offsets.begin());
    lists.items.resize(count);
    std::vector<uint32_t> next(lists.offsets.begin(), lists.offsets.end());
    for (size_t at = 0; at < count; ++at) {
        if (at + 32 < count) prefetch(&next[members[at + 32]]);
        if (at + 16 < count) prefetch(&lists.items[next[members[at + 16]]]);
        lists.items[next[members[at]]++] = int32_t(at);
    }
    return lists;
}

Lists positions_by_tag(const Vertex* members, size_t count, const Guarded& offsets,
                       const Guarded& tags, size_t tag_count) {
    const auto each_tag = [&](size_t v, auto visit) {
        const uint64_t* span = offsets.range<uint64_t>(v, v + 2);
        const uint32_t* carried = tags.range<uint32_t>(span[0], span[1]);
        for (size_t i = 0; i < span[1] - span[0]; ++i) {
            if (carried[i] >= tag_count) tags.fail();
            visit(carried[i]);
        }
    };
    // Counting by vertex first reads each vertex's tags once, and in order.
    std::vector<uint32_t> entries(offsets.count<uint64_t>() - 1);
    for (size_t at = 0; at < count; ++at) ++entries.at(members[at]);
    Lists lists;
    lists.offsets.resize(tag_count + 1);
    for (size_t v = 0; v < entries.size(); ++v) {
        each_tag(v, [&](uint32_t tag) { lists.offsets[tag + 1] += entries[v]; });
    }
    std::partial_sum(lists.offsets.begin(), lists.offsets.end(), lists.offsets.begin());
    lists.items.resize(lists.offsets.back());
    std::vector<int64_t> next = lists.offsets;
    for (size_t at = 0; at < count; ++at) {
        if (at + 32 < count) offsets.prefetch<uint64_t>(members[at + 32]);
        if (at + 16 < count) tags.prefetch<uint32_t>(offsets.at<uint64_t>(members[at + 16]));
        each_tag(members[at], [&](uint32_t tag) { lists.items[next[tag]++] = int32_t(at); });
    }
    return lists;
}

}  // namespace hush::views
