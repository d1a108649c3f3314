// Backtracking that adds each occurrence to its cell as it is found, and keeps none.
#include <algorithm>
#include <array>

#include "counting.hpp"

namespace hush::releases {
namespace {

// `Width` is the number of axes, rounded up so that a point is a few machine words.
template <int Width>
class Search {
    using Point = std::array<int16_t, Width>;

   public:
    Search(const Graph& graph, const std::vector<Step>& steps, Grid& grid, Pulse& pulse)
        : graph_(graph),
          steps_(steps),
          counts_(grid.counts),
          pulse_(pulse),
          points_(graph.starts[graph.vertices]),
          near_(graph.vertices) {
        std::copy(grid.strides.begin(), grid.strides.end(), strides_.begin());
        for (size_t edge = 0; edge < points_.size(); ++edge) {
            std::copy_n(graph.points + edge * grid.axes(), grid.axes(), points_[edge].begin());
        }
        for (size_t depth = 1; depth < steps.size(); ++depth) {
            const auto& adjacent = steps[depth].adjacent;
            for (size_t i = 0; i + 1 < adjacent.size(); ++i) {
                required_[depth] |= 1 << adjacent[i];
                point_to_[adjacent[i]].resize(graph.vertices);
            }
        }
    }

    void run() {
        for (int32_t root = 0; root < graph_.vertices; ++root) place<0>(root, Point{});
    }

   private:
    static constexpr uint16_t taken = 1 << max_pattern_vertices;

    static Point highest(Point a, const Point& b) {
        for (int axis = 0; axis < Width; ++axis) a[axis] = std::max(a[axis], b[axis]);
        return a;
    }

    template <int Depth>
    void place(int32_t vertex, const Point& point) {
        const bool looked_up = !point_to_[Depth].empty();
        const int64_t begin = graph_.starts[vertex];
        const int64_t end = looked_up ? graph_.starts[vertex + 1] : begin;
        for (int64_t edge = begin; edge < end; ++edge) {
            near_[graph_.neighbours[edge]] |= 1 << Depth;
            point_to_[Depth][graph_.neighbours[edge]] = points_[edge];
        }
        placed_[Depth] = vertex;
        near_[vertex] |= taken;
        extend<Depth + 1>(point);
        near_[vertex] &= ~taken;
        for (int64_t edge = begin; edge < end; ++edge) near_[graph_.neighbours[edge]] &= ~(1 << Depth);
    }

    // Walks the list of the last adjacent step, and looks the other adjacent steps up.
    template <int Depth>
    void extend(const Point& so_far) {
        const Step& step = steps_[Depth];
        int32_t floor = -1;
        for (int earlier : step.above) floor = std::max(floor, placed_[earlier]);
        const int32_t anchor = placed_[step.adjacent.back()];
        const int64_t begin = graph_.starts[anchor], end = graph_.starts[anchor + 1];
        const int32_t* const neighbours = graph_.neighbours;
        const uint16_t required = required_[Depth];
        const bool last = Depth + 1 == steps_.size();
        pulse_.add(end - begin);
        for (int64_t edge = end - 1; edge >= begin && neighbours[edge] > floor; --edge) {
            const int32_t vertex = neighbours[edge];
            if ((near_[vertex] & (required | taken)) != required) continue;
            Point point = highest(so_far, points_[edge]);
            for (int earlier = 0; earlier < Depth - 1; ++earlier) {
                if (required >> earlier & 1) point = highest(point, point_to_[earlier][vertex]);
            }
            if (last) {
                int64_t cell = 0;
                for (int axis = 0; axis < Width; ++axis) cell += point[axis] * strides_[axis];
                ++counts_[cell];
            } else if constexpr (Depth + 1 < max_pattern_vertices) {
                place<Depth>(vertex, point);
            }
        }
    }

    const Graph& graph_;
    const std::vector<Step>& steps_;
    int64_t* const counts_;
    Pulse& pulse_;
    std::array<int64_t, Width> strides_{};
    std::vector<Point> points_;
    // Bit d of `near_[v]` says that v is next to the vertex of step d, by an edge at
    // `point_to_[d][v]`. Both are kept only for the steps that a later one looks up.
    std::vector<uint16_t> near_;
    std::array<std::vector<Point>, max_pattern_vertices> point_to_;
    std::array<uint16_t, max_pattern_vertices> required_{};
    std::array<int32_t, max_pattern_vertices> placed_{};
};

}  // namespace

void count_occurrences(const Graph& graph, const std::vector<Step>& steps, Grid& grid, Pulse& pulse) {
    if (grid.axes() <= 2) return Search<2>(graph, steps, grid, pulse).run();
    if (grid.axes() <= 4) return Search<4>(graph, steps, grid, pulse).run();
    Search<max_axes>(graph, steps, grid, pulse).run();
}

}  // namespace hush::releases
