// Stars by formula. A centre with k edges at or below a cell has C(k, leaves) stars at or below it,
// and differences along every axis turn those totals into the stars of each cell.
#include <algorithm>
#include <array>
#include <utility>

#include "counting.hpp"

namespace hush::releases {
namespace {

class Stars {
    using Point = std::array<int16_t, max_axes>;

   public:
    Stars(const Graph& graph, int leaves, Grid& grid, Pulse& pulse)
        : graph_(graph), leaves_(leaves), axes_(grid.axes()), grid_(grid), pulse_(pulse) {
        int64_t most = 0;
        for (int32_t v = 0; v < graph.vertices; ++v) {
            most = std::max(most, graph.starts[v + 1] - graph.starts[v]);
        }
        // Pascal's rule, a column at a time, never exceeds the result as a product would.
        choose_.assign(most + 1, 1);
        for (int column = 0; column < leaves; ++column) {
            int64_t sum = 0;
            for (int64_t& entry : choose_) sum += std::exchange(entry, sum);
        }
    }

    void add(int32_t centre) {
        degree_ = graph_.starts[centre + 1] - graph_.starts[centre];
        points_ = graph_.points + graph_.starts[centre] * axes_;
        if (degree_ < leaves_) return;
        const int64_t cells = find_used_coordinates();
        pulse_.add(std::min(cells, choose_[degree_]));
        // With many axes, a small centre has fewer stars than cells.
        if (choose_[degree_] <= cells) return add_each(leaves_, 0, Point{});
        add_by_formula(cells);
    }

   private:
    // The centre's own grid has only the coordinates that its edges use. Returns its size.
    int64_t find_used_coordinates() {
        int64_t cells = 1;
        for (int axis = axes_ - 1; axis >= 0; --axis) {
            auto& used = used_[axis];
            used.resize(degree_);
            for (int64_t edge = 0; edge < degree_; ++edge) used[edge] = points_[edge * axes_ + axis];
            std::sort(used.begin(), used.end());
            used.erase(std::unique(used.begin(), used.end()), used.end());
            strides_[axis] = cells;
            cells *= used.size();
        }
        return cells;
    }

    void add_each(int missing, int64_t first, const Point& so_far) {
        for (int64_t edge = first; edge + missing <= degree_; ++edge) {
            Point point = so_far;
            int64_t cell = 0;
            for (int axis = 0; axis < axes_; ++axis) {
                point[axis] = std::max(point[axis], points_[edge * axes_ + axis]);
                cell += point[axis] * grid_.strides[axis];
            }
            if (missing == 1) {
                ++grid_.counts[cell];
            } else {
                add_each(missing - 1, edge + 1, point);
            }
        }
    }

    void add_by_formula(int64_t cells) {
        local_.assign(cells, 0);
        for (int64_t edge = 0; edge < degree_; ++edge) {
            int64_t cell = 0;
            for (int axis = 0; axis < axes_; ++axis) {
                const auto& used = used_[axis];
                const auto at = std::lower_bound(used.begin(), used.end(), points_[edge * axes_ + axis]);
                cell += (at - used.begin()) * strides_[axis];
            }
            ++local_[cell];
        }
        each_run([](int64_t* run, int64_t length, int64_t stride) {
            for (int64_t i = stride; i < length; ++i) run[i] += run[i - stride];
        });
        for (int64_t& count : local_) count = choose_[count];
        each_run([](int64_t* run, int64_t length, int64_t stride) {
            for (int64_t i = length - 1; i >= stride; --i) run[i] -= run[i - stride];
        });
        scatter(0, local_.data(), grid_.counts);
    }

    // For every axis, visits each stretch of the local grid over which the earlier axes are fixed.
    template <class Visit>
    void each_run(Visit visit) {
        for (int axis = 0; axis < axes_; ++axis) {
            const int64_t length = strides_[axis] * used_[axis].size();
            for (size_t start = 0; start < local_.size(); start += length) {
                visit(&local_[start], length, strides_[axis]);
            }
        }
    }

    void scatter(int axis, const int64_t* from, int64_t* to) {
        for (int16_t coordinate : used_[axis]) {
            if (axis + 1 < axes_) {
                scatter(axis + 1, from, to + coordinate * grid_.strides[axis]);
            } else if (*from) {
                to[coordinate] += *from;
            }
            from += strides_[axis];
        }
    }

    const Graph& graph_;
    const int leaves_, axes_;
    Grid& grid_;
    Pulse& pulse_;
    std::vector<int64_t> choose_;

    int64_t degree_ = 0;
    const int16_t* points_ = nullptr;
    std::array<std::vector<int16_t>, max_axes> used_;
    std::array<int64_t, max_axes> strides_{};
    std::vector<int64_t> local_;
};

}  // namespace

void count_stars(const Graph& graph, int leaves, Grid& grid, Pulse& pulse) {
    Stars stars(graph, leaves, grid, pulse);
    for (int32_t centre = 0; centre < graph.vertices; ++centre) stars.add(centre);
}

}  // namespace hush::releases
