// Peeling the combined graph by walking along the stored order.
//
// A vertex whose load may differ from the stored one is "held" in a heap, with its true load. Every
// other vertex that the walk has not passed is at least as heavy as it was at this point of the
// stored peeling, so none is lighter than the stored load at the walk's position. A held vertex
// that is lighter goes first. Otherwise the walk moves on, and it need only stop at the neighbours
// of held vertices and at the ends of private edges.
#include <functional>
#include <queue>
#include <tuple>

#include "peeling.hpp"

namespace hush::views {
namespace {

template <class T>
using MinHeap = std::priority_queue<T, std::vector<T>, std::greater<>>;

class Walk {
public:
    Walk(const Overlay<Load>& graph, const StoredOrder& order,
         const std::unordered_map<Vertex, Load>& added, const Vertex* sorts_before)
        : graph_(graph), order_(order), added_(added), sorts_before_(sorts_before),
          end_(int32_t(graph.public_size)), taken_(graph.size), gone_(graph.size) {}

    Peeled run() {
        for (Vertex v = end_; size_t(v) < graph_.size; ++v) hold(v);
        for (const auto& arc : graph_.private_arcs()) {
            // A lighter edge can bring its ends forward, so they are watched from the start.
            if (arc.weight < 0 && !taken_.has(arc.source)) hold(arc.source);
            if (arc.source < end_) stops_.push({position(arc.source), nobody, 0});
        }
        for (const auto& [v, weight] : added_) {
            if (graph_.known(v) < end_) stops_.push({position(v), nobody, 0});
        }
        while (true) {
            while (!heap_.empty() && gone_.has(held_[heap_.top().index].vertex)) heap_.pop();
            while (!stops_.empty() && is_void(stops_.top())) stops_.pop();
            const int32_t stop = stops_.empty() ? end_ : stops_.top().position;
            if (!heap_.empty() && advance(heap_.top(), stop)) {
                remove_lightest();
            } else if (stop < end_) {
                visit(stop);
            } else {
                return std::move(peeled_);
            }
        }
    }

private:
    static constexpr int32_t nobody = -1;

    struct Held {
        Vertex vertex;
        int32_t position;  // -1 for a new vertex.
        Load load;
        size_t first_arc, end_arc;  // In `arcs_`: its neighbours when it was taken.
    };
    struct Key {
        Load load;
        uint64_t tie;
        int32_t index;
        bool operator>(const Key& other) const {
            return std::tie(load, tie) > std::tie(other.load, other.tie);
        }
    };
    struct Stop {
        int32_t position, holder;
        Load weight;
        bool operator>(const Stop& other) const { return position > other.position; }
    };

    uint64_t tie(Vertex v) const {
        if (v < end_) return uint64_t(v) << 32 | 0xFFFFFFFFu;
        return uint64_t(sorts_before_[v - end_]) << 32 | uint32_t(v);
    }

    int32_t position(Vertex v) const {
        if (v >= end_) return -1;
        const int32_t found = order_.positions.at<int32_t>(v);
        if (found < 0 || found >= end_) order_.positions.fail();
        return found;
    }

    Vertex vertex_at(int32_t at) const {
        const Vertex v = order_.vertices.at<Vertex>(at);
        if (v < 0 || position(v) != at) order_.vertices.fail();
        return v;
    }

    bool present(Vertex v) const {
        return taken_.has(v) ? !gone_.has(v) : v >= end_ || position(v) >= at_;
    }

    bool is_void(const Stop& stop) const {
        return stop.holder != nobody && gone_.has(held_[stop.holder].vertex);
    }

    void hold(Vertex v) {
        const int32_t index = int32_t(held_.size());
        Held held{v, position(v), 0, arcs_.size(), 0};
        if (order_.own && v < end_) held.load += order_.own->at<Load>(v);
        if (const auto more = added_.find(v); more != added_.end()) held.load += more->second;
        graph_.each(v, [&](Vertex next, Load weight) {
            if (!present(next)) return true;
            held.load += weight;
            arcs_.emplace_back(next, weight);
            if (!taken_.has(next) && next < end_) stops_.push({position(next), index, weight});
            return true;
        });
        held.end_arc = arcs_.size();
        taken_.add(v);
        index_of_.emplace(v, index);
        held_.push_back(held);
        heap_.push({held.load, tie(v), index});
    }

    // Loads only fall, so a vertex's newest key comes out of the heap before its stale ones.
    void queue(int32_t index) { heap_.push({held_[index].load, tie(held_[index].vertex), index}); }

    // Moves up to `stop`. True if `key` must be removed before the position that it halts at.
    bool advance(const Key& key, int32_t stop) {
        const auto beats = [&](const Guarded& loads, const Guarded& vertices, size_t i) {
            const Load load = loads.at<Load>(i);
            if (key.load != load) return key.load < load;
            return key.tie < (uint64_t(vertices.at<Vertex>(i)) << 32 | 0xFFFFFFFFu);
        };
        while (at_ < end_) {
            const size_t here = at_ / stretch;
            const int32_t next = int32_t(std::min<size_t>((here + 1) * stretch, stop + size_t{1}));
            if (beats(order_.peaks, order_.peak_vertices, here)) {
                for (; at_ < std::min(next, end_); ++at_) {
                    if (beats(order_.loads, order_.vertices, at_)) return true;
                }
            }
            at_ = std::min(next, stop);
            if (next > stop) break;
        }
        return at_ == end_;
    }

    void remove_lightest() {
        const Held held = held_[heap_.top().index];
        heap_.pop();
        gone_.add(held.vertex);
        peeled_.vertices.push_back(held.vertex);
        peeled_.loads.push_back(held.load);
        peeled_.slots.push_back(at_);
        changed_.clear();
        for (size_t arc = held.first_arc; arc < held.end_arc; ++arc) {
            const auto [next, weight] = arcs_[arc];
            if (!taken_.has(next) || gone_.has(next)) continue;
            changed_.push_back(index_of_.at(next));
            held_[changed_.back()].load -= weight;
        }
        for (int32_t index : changed_) queue(index);
        if (held.position < at_) return;
        // It left before its turn, so its neighbours are lighter than the stored order assumes.
        for (size_t arc = held.first_arc; arc < held.end_arc; ++arc) {
            const Vertex next = arcs_[arc].first;
            if (!taken_.has(next) && present(next)) hold(next);
        }
    }

    void visit(int32_t stop) {
        at_ = stop;
        const Vertex v = vertex_at(stop);
        bool heavier = added_.count(v) ||
                       !graph_.each_private(v, [&](Vertex next, Load) { return !present(next); });
        links_.clear();
        for (; !stops_.empty() && stops_.top().position == stop; stops_.pop()) {
            const Stop& link = stops_.top();
            if (link.holder == nobody || is_void(link)) continue;
            heavier |= held_[link.holder].position < stop;
            links_.push_back(link);
        }
        if (!taken_.has(v) && heavier) hold(v);
        if (!taken_.has(v)) {
            for (const Stop& link : links_) held_[link.holder].load -= link.weight;
            for (const Stop& link : links_) queue(link.holder);
        }
        ++at_;
    }

    const Overlay<Load>& graph_;
    const StoredOrder& order_;
    const std::unordered_map<Vertex, Load>& added_;
    const Vertex* sorts_before_;
    const int32_t end_;
    int32_t at_ = 0;
    VertexSet taken_, gone_;
    std::vector<Held> held_;
    std::unordered_map<Vertex, int32_t> index_of_;
    std::vector<std::pair<Vertex, Load>> arcs_;
    MinHeap<Key> heap_;
    MinHeap<Stop> stops_;
    std::vector<Stop> links_;
    std::vector<int32_t> changed_;
    Peeled peeled_;
};

}  // namespace

Peeled repeel(const Overlay<Load>& graph, const StoredOrder& order,
              const std::unordered_map<Vertex, Load>& added, const Vertex* sorts_before) {
    return Walk(graph, order, added, sorts_before).run();
}

}  // namespace hush::views
