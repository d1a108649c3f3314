// Counts of a pattern's occurrences, by cell of a grid.
//
// Every edge has a point on the grid, and an occurrence belongs to the cell at the coordinate-wise
// maximum of its edges' points.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace hush::releases {

constexpr int max_pattern_vertices = 5;
constexpr int max_axes = 16;

// Sorted adjacency lists. Each entry of `neighbours` has a row of `points`.
struct Graph {
    int32_t vertices;
    const int64_t* starts;
    const int32_t* neighbours;
    const int16_t* points;
};

struct Grid {
    std::vector<int64_t> strides;
    int64_t* counts;

    int axes() const { return static_cast<int>(strides.size()); }
};

// How to place one pattern vertex, given those of the earlier steps.
struct Step {
    std::vector<int> adjacent;  // It is a neighbour of these,
    std::vector<int> above;     // and its id is greater than theirs.
};

// Calls back after every so much work, so that a long count can be interrupted.
class Pulse {
   public:
    explicit Pulse(std::function<void()> callback) : callback_(std::move(callback)) {}

    void add(int64_t work) {
        if ((work_ += work) > 1 << 24) {
            work_ = 0;
            callback_();
        }
    }

   private:
    std::function<void()> callback_;
    int64_t work_ = 0;
};

void count_occurrences(const Graph& graph, const std::vector<Step>& steps, Grid& grid, Pulse& pulse);
void count_stars(const Graph& graph, int leaves, Grid& grid, Pulse& pulse);

}  // namespace hush::releases
