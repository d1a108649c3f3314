// Dijkstra's search from a set of sources, which can pause and go on.
#pragma once

#include <utility>

#include "overlay.hpp"

namespace hush::views {

struct Label {
    double distance;
    Vertex vertex;
    int32_t parent;  // The label that this one was reached from, or -1 at a source.
};

class Ball {
public:
    // With `level`, every source starts at 0, so unit edges need a queue and no heap.
    explicit Ball(const Graph& graph, bool level = true);
    Ball(Ball&&) = default;
    ~Ball();

    void offer(Vertex v, double distance, int32_t parent) {
        if (!seen_.has(v)) {
            labels.push_back({distance, v, parent});
            seen_.add(v);
            if (!queued_) push(int32_t(labels.size() - 1));
        } else if (!queued_) {
            improve(v, distance, parent);
        }
    }

    // Labels up to the radius are exact, and no other vertex is nearer than the radius.
    double radius() const { return top() + graph.shortest; }

    // Goes on until `budget` arcs have been read in all, or the radius passes `limit`. With
    // `whole_levels`, a breadth-first level that would not fit is not begun.
    void grow(int64_t budget, double limit, bool whole_levels);

    // The distance of v from the sources, or infinity if it is above `limit`. Searches from v with
    // `scout` until the two meet. The answer is void if `fuel` runs below zero.
    double measure(Vertex v, double limit, Ball& scout, int64_t& fuel,
                   std::vector<Vertex>* path = nullptr);

    bool has(Vertex v) const { return seen_.has(v); }
    int32_t find(Vertex v) { return find_before(v, labels.size()); }
    double label(Vertex v) { return has(v) ? known_label(v) : infinity; }

    const Graph& graph;
    std::vector<Label> labels;

private:
    double top() const {
        if (queued_) return head_ < labels.size() ? labels[head_].distance : infinity;
        return heap_.empty() ? infinity : heap_.front().first;
    }
    size_t slot(Vertex v) const { return uint32_t(v) * 0x9E3779B1u >> shift_; }
    int32_t find_before(Vertex v, size_t end);  // -1 if v is not among the first `end` labels.
    double known_label(Vertex v);
    void push(int32_t index);
    int32_t pop();
    void improve(Vertex v, double distance, int32_t parent);
    bool level_fits(int64_t allowance) const;
    void clear();

    const bool queued_;
    VertexSet seen_;
    std::vector<std::pair<double, int32_t>> heap_;
    size_t head_ = 0, arcs_done_ = 0;  // The queue's first label, and how far its arcs were read.
    size_t last_level_ = 0;            // Where the farthest labels started when last asked.
    double level_ = -1;
    int64_t work_ = 0;
    // Vertex to label, by open addressing. It catches up with `labels` only once plain scans have
    // cost as much as that would.
    std::vector<int32_t> slots_;
    size_t indexed_ = 0, scanned_ = 0;
    int shift_ = 0;
};

struct Ranking {
    std::vector<Vertex> roots;      // Best first.
    std::vector<double> distances;  // A row for each root, with a column for each ball.
    bool finished = true;           // False if the fuel ran out.
};

// The vertices that some ball has labelled, each once; only those of `among` (sorted), if given.
std::vector<Vertex> reached(const std::vector<Ball*>& balls, const Vertex* among, size_t count);

// The k candidates with the least sum of distances to the balls' sources, of those with no distance
// above `within` and no sum above `ceiling`.
Ranking rank(const std::vector<Ball*>& balls, const std::vector<Vertex>& candidates, size_t k,
             double within, double ceiling, int64_t fuel);

// The vertices within a distance to which `part`, some of a ball's sources, is as near as any source
// is. Void if `fuel` runs below zero.
std::vector<Vertex> territory(Ball& whole, std::vector<Vertex> part, double within, int64_t& fuel);

}  // namespace hush::views
