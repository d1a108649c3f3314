#include "ball.hpp"

#include <functional>

namespace hush::views {

namespace {

// Empty sets, left by finished searches. Zeroing a new one takes longer than most searches do.
thread_local std::vector<VertexSet> spare_sets;
constexpr size_t most_spare_sets = 24;

}  // namespace

Ball::Ball(const Graph& graph, bool level) : graph(graph), queued_(graph.unit && level) {
    if (!spare_sets.empty()) {
        seen_ = std::move(spare_sets.back());
        spare_sets.pop_back();
    }
    seen_.cover(graph.size);
}

Ball::~Ball() {
    if (seen_.moved_from() || spare_sets.size() == most_spare_sets) return;
    clear();
    spare_sets.push_back(std::move(seen_));
}

void Ball::push(int32_t index) {
    heap_.emplace_back(labels[index].distance, index);
    std::push_heap(heap_.begin(), heap_.end(), std::greater<>());
}

int32_t Ball::pop() {
    if (queued_) return int32_t(head_++);
    const int32_t index = heap_.front().second;
    do {
        std::pop_heap(heap_.begin(), heap_.end(), std::greater<>());
        heap_.pop_back();
    } while (!heap_.empty() && heap_.front().first > labels[heap_.front().second].distance);
    return index;
}

void Ball::improve(Vertex v, double distance, int32_t parent) {
    const int32_t index = find(v);
    if (!(distance < labels[index].distance)) return;
    // Only a negative length leads back to an earlier distance, and no sound index holds one.
    if (parent >= 0 && distance < labels[parent].distance) graph.known(-1);
    labels[index] = {distance, v, parent};
    push(index);
}

int32_t Ball::find_before(Vertex v, size_t end) {
    if (indexed_ < end && scanned_ < 8 * (end - indexed_)) {
        size_t at = 0;
        while (at < end && labels[at].vertex != v) ++at;
        scanned_ += at + 1;
        return at < end ? int32_t(at) : -1;
    }
    if (slots_.size() <= 2 * end) {
        for (shift_ = 26; size_t{1} << (32 - shift_) < 3 * end && shift_;) --shift_;
        slots_.assign(size_t{1} << (32 - shift_), -1);
        indexed_ = 0;
    }
    const size_t mask = slots_.size() - 1;
    for (; indexed_ < end; ++indexed_) {
        size_t at = slot(labels[indexed_].vertex);
        while (slots_[at] >= 0) at = (at + 1) & mask;
        slots_[at] = int32_t(indexed_);
    }
    size_t at = slot(v);
    while (slots_[at] >= 0 && labels[slots_[at]].vertex != v) at = (at + 1) & mask;
    return slots_[at];
}

double Ball::known_label(Vertex v) {
    if (!queued_) return labels[find(v)].distance;
    // Most of a breadth-first ball is its last level, which therefore needs no look-up table.
    const double last = labels.back().distance;
    if (labels[last_level_].distance < last) {
        const auto inner = [last](const Label& label) { return label.distance < last; };
        last_level_ = std::partition_point(labels.begin(), labels.end(), inner) - labels.begin();
    }
    const int32_t index = find_before(v, last_level_);
    return index < 0 ? last : labels[index].distance;
}

void Ball::clear() {
    for (const Label& label : labels) seen_.drop(label.vertex);
    labels.clear();
    heap_.clear();
    slots_.clear();
    head_ = last_level_ = indexed_ = scanned_ = 0;
}

bool Ball::level_fits(int64_t allowance) const {
    if (int64_t(labels.size() - head_) > allowance) return false;
    for (size_t i = head_; i < labels.size() && allowance >= 0; ++i) {
        if (i + 8 < labels.size()) graph.prefetch_offset(labels[i + 8].vertex);
        allowance -= int64_t(graph.public_degree(labels[i].vertex)) + 1;
    }
    return allowance >= 0;
}

void Ball::grow(int64_t budget, double limit, bool whole_levels) {
    while (top() < infinity && radius() <= limit && work_ < budget) {
        const double distance = top();
        ++work_;
        if (!queued_) {
            const int32_t index = pop();
            graph.each(labels[index].vertex, [&](Vertex next, double length) {
                offer(next, distance + length, index);
                ++work_;
                return true;
            });
            continue;
        }
        if (whole_levels && distance > level_ && !level_fits(budget - work_)) return;
        level_ = distance;
        if (head_ + 8 < labels.size()) graph.prefetch_offset(labels[head_ + 8].vertex);
        if (head_ + 4 < labels.size()) graph.prefetch_arcs(labels[head_ + 4].vertex);
        const int64_t allowance = budget - work_;
        int64_t read = 0;
        const auto visit = [&](Vertex next, double) {
            offer(next, distance + 1, int32_t(head_));
            return ++read < allowance;
        };
        const bool done = graph.each(labels[head_].vertex, visit, arcs_done_);
        work_ += read;
        arcs_done_ = done ? 0 : arcs_done_ + read;
        head_ += done;
    }
}

double Ball::measure(Vertex v, double limit, Ball& scout, int64_t& fuel,
                     std::vector<Vertex>* path) {
    const double beyond = radius();
    double best = label(v);
    Vertex meeting = v;
    int32_t before_meeting = -1;
    if (best > beyond && beyond <= limit) {
        scout.clear();
        scout.offer(v, 0, -1);
        // A path that has not been seen leaves the scout's ball, then enters this one.
        while (fuel >= 0 && scout.top() + beyond < best && scout.top() + beyond <= limit) {
            const double distance = scout.top();
            const int32_t index = scout.pop();
            fuel -= 4;
            graph.each(scout.labels[index].vertex, [&](Vertex next, double length) {
                const double there = distance + length;
                --fuel;
                if (has(next) && there + label(next) < best) {
                    best = there + label(next);
                    meeting = next;
                    before_meeting = index;
                }
                if (there + beyond < best && there + beyond <= limit) {
                    scout.offer(next, there, index);
                }
                return best > distance + beyond;
            });
        }
    }
    if (best > limit || best == infinity) return infinity;
    if (path) {
        for (int32_t i = before_meeting; i >= 0; i = scout.labels[i].parent) {
            path->push_back(scout.labels[i].vertex);
        }
        std::reverse(path->begin(), path->end());
        for (int32_t i = find(meeting); i >= 0; i = labels[i].parent) {
            path->push_back(labels[i].vertex);
        }
    }
    return best;
}

}  // namespace hush::views
