// The best roots for several balls at once: bounds first, and a search only where they leave doubt.
#include <numeric>
#include <queue>

#include "ball.hpp"

namespace hush::views {

std::vector<Vertex> reached(const std::vector<Ball*>& balls, const Vertex* among, size_t count) {
    const auto labelled = [&](Vertex v, size_t first_balls) {
        bool any = false;
        for (size_t b = 0; b < first_balls; ++b) any |= balls[b]->has(v);
        return any;
    };
    size_t labels = 0;
    for (const Ball* ball : balls) labels += ball->labels.size();
    std::vector<Vertex> found;
    // A binary search costs about as much as 50 bit tests.
    if (among && count < 50 * labels) {
        for (size_t i = 0; i < count; ++i) {
            if (labelled(balls[0]->graph.known(among[i]), balls.size())) found.push_back(among[i]);
        }
        return found;
    }
    if (!among) found.reserve(labels);
    for (size_t b = 0; b < balls.size(); ++b) {
        for (const Label& label : balls[b]->labels) {
            if (labelled(label.vertex, b)) continue;
            if (among && !std::binary_search(among, among + count, label.vertex)) continue;
            found.push_back(label.vertex);
        }
    }
    return found;
}

Ranking rank(const std::vector<Ball*>& balls, const std::vector<Vertex>& candidates, size_t k,
             double within, double ceiling, int64_t fuel) {
    const Graph& graph = balls[0]->graph;
    const size_t width = balls.size(), count = candidates.size();
    std::vector<double> bounds(count * width), totals(count);
    std::vector<uint8_t> exact(count * width);
    for (size_t b = 0; b < width; ++b) {
        const double radius = balls[b]->radius();
        for (size_t c = 0; c < count; ++c) {
            const double label = balls[b]->label(graph.known(candidates[c]));
            const double bound = std::min(label, radius);
            exact[c * width + b] = label <= radius;
            bounds[c * width + b] = bound;
            totals[c] += bound <= within ? bound : infinity;
        }
    }
    ceiling = std::min(ceiling, std::numeric_limits<double>::max());
    std::vector<uint32_t> open, pass;
    for (size_t c = 0; c < count; ++c) {
        if (totals[c] <= ceiling) open.push_back(uint32_t(c));
    }

    Ranking ranking;
    Ball scout(graph);
    std::priority_queue<std::pair<double, uint32_t>> best;
    // Finds the candidate's distances if their sum is at most `aim`, or else raises its bound.
    const auto settle = [&](uint32_t c, double aim) {
        double* row = &bounds[c * width];
        for (size_t b = 0; b < width; ++b) {
            if (exact[c * width + b]) continue;
            const double limit = std::min(within, row[b] + (aim - totals[c]));
            const double distance = balls[b]->measure(candidates[c], limit, scout, fuel);
            if (distance == infinity && (!graph.unit || limit + 1 > within)) {
                totals[c] = infinity;
                return false;
            }
            exact[c * width + b] = distance < infinity;
            row[b] = std::min(distance, limit + 1);
            totals[c] = std::accumulate(row, row + width, 0.0);
            if (distance == infinity) return false;
        }
        return true;
    };

    // Whole distances let each pass ask only for the least sum still possible, which keeps the
    // searches shallow. Other distances take one pass, with the likeliest candidates first.
    if (!graph.unit) {
        std::stable_sort(open.begin(), open.end(),
                         [&](uint32_t a, uint32_t b) { return totals[a] < totals[b]; });
    }
    while (!open.empty() && fuel >= 0) {
        double aim = infinity;
        if (graph.unit) {
            for (uint32_t c : open) aim = std::min(aim, totals[c]);
        }
        pass.clear();
        std::copy_if(open.begin(), open.end(), std::back_inserter(pass),
                     [&](uint32_t c) { return totals[c] <= aim; });
        for (size_t i = 0; i < pass.size() && fuel >= 0; ++i) {
            const uint32_t c = pass[i];
            if (totals[c] > ceiling) break;
            if (i + 8 < pass.size()) graph.prefetch_offset(candidates[pass[i + 8]]);
            if (i + 4 < pass.size()) graph.prefetch_arcs(candidates[pass[i + 4]]);
            if (!settle(c, std::min(aim, ceiling)) || fuel < 0) continue;
            best.emplace(totals[c], c);
            totals[c] = infinity;
            if (best.size() > k) best.pop();
            // A tie with the k-th, or a rounding error's worth less, is no improvement.
            if (best.size() == k) {
                ceiling = best.top().first > 0 ? best.top().first * (1 - 1e-15) : -1;
            }
        }
        open.erase(std::remove_if(open.begin(), open.end(),
                                  [&](uint32_t c) { return !(totals[c] <= ceiling); }),
                   open.end());
        if (!graph.unit) break;
    }

    ranking.finished = fuel >= 0;
    ranking.roots.resize(best.size());
    ranking.distances.resize(best.size() * width);
    for (; !best.empty(); best.pop()) {
        const size_t c = best.top().second, row = best.size() - 1;
        ranking.roots[row] = candidates[c];
        std::copy_n(&bounds[c * width], width, &ranking.distances[row * width]);
    }
    return ranking;
}

std::vector<Vertex> territory(Ball& whole, std::vector<Vertex> part, double within, int64_t& fuel) {
    const Graph& graph = whole.graph;
    Ball scout(graph);
    VertexSet inside(graph.size);
    std::vector<double> distances(part.size(), 0);
    for (Vertex v : part) inside.add(graph.known(v));
    // The shortest path to a vertex of the territory stays inside it, so nothing else is expanded.
    for (size_t at = 0; at < part.size() && fuel >= 0; ++at) {
        graph.each(part[at], [&](Vertex next, double length) {
            const double distance = distances[at] + length;
            if (inside.has(next) || distance > within) return --fuel >= 0;
            const double nearer = distance > 0 ? distance * (1 - 1e-14) : -1;
            if (whole.measure(next, nearer, scout, fuel) == infinity) {
                inside.add(next);
                part.push_back(next);
                distances.push_back(distance);
            }
            return --fuel >= 0;
        });
    }
    return part;
}

}  // namespace hush::views
