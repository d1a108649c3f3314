// The public adjacency with a few private arcs laid over it. Neither is copied into the other.
#pragma once

#include <limits>
#include <vector>

#include "guarded.hpp"

namespace hush::views {

using Vertex = int32_t;
constexpr double infinity = std::numeric_limits<double>::infinity();

class VertexSet {
public:
    explicit VertexSet(size_t vertices = 0) { cover(vertices); }
    void cover(size_t vertices) { words_.resize(std::max(words_.size(), vertices / 64 + 1)); }
    bool moved_from() const { return words_.empty(); }
    bool has(Vertex v) const { return words_[uint32_t(v) / 64] >> (v & 63) & 1; }
    void add(Vertex v) { words_[uint32_t(v) / 64] |= uint64_t{1} << (v & 63); }
    void drop(Vertex v) { words_[uint32_t(v) / 64] &= ~(uint64_t{1} << (v & 63)); }

private:
    std::vector<uint64_t> words_;
};

// Weight is double for distances, and int64_t for peeling, whose sums must not depend on order.
template <class Weight>
class Overlay {
public:
    struct Arc {
        Vertex source, target;
        Weight weight;
    };

    // `arcs` is sorted by source. Without `weights`, every public edge weighs 1.
    Overlay(size_t size, const Guarded& offsets, const Guarded& targets, const Guarded* weights,
            std::vector<Arc> arcs)
        : size(size), public_size(offsets.count<int64_t>() - 1), offsets_(offsets),
          targets_(targets), weights_(weights), arcs_(std::move(arcs)), touched_(size) {
        if (public_size > size) offsets.fail();
        for (const Arc& arc : arcs_) {
            touched_.add(known(arc.source));
            known(arc.target);
        }
    }

    Vertex known(Vertex v) const {
        if (uint32_t(v) >= size) targets_.fail();
        return v;
    }

    // Calls visit(target, weight) for each arc after the first `skip`, until it returns false.
    template <class Visit>
    bool each(Vertex v, Visit visit, size_t skip = 0) const {
        if (size_t(v) < public_size) {
            const uint64_t* span = offsets_.range<uint64_t>(v, v + 2u);
            if (span[0] > span[1]) offsets_.fail();
            // A hub's arcs are checked in pieces, since most visits stop early.
            for (uint64_t at = span[0] + skip; at < span[1]; at += piece) {
                const uint64_t end = std::min(at + piece, span[1]);
                const Vertex* targets = targets_.range<Vertex>(at, end);
                const Weight* weights = weights_ ? weights_->range<Weight>(at, end) : nullptr;
                for (size_t i = 0; i < end - at; ++i) {
                    if (uint32_t(targets[i]) >= public_size) targets_.fail();
                    if (!visit(targets[i], weights ? weights[i] : Weight{1})) return false;
                }
            }
            skip -= std::min<size_t>(skip, span[1] - span[0]);
        }
        return each_private(v, visit, skip);
    }

    template <class Visit>
    bool each_private(Vertex v, Visit visit, size_t skip = 0) const {
        if (!touched_.has(v)) return true;
        auto arc = std::partition_point(arcs_.begin(), arcs_.end(),
                                        [v](const Arc& other) { return other.source < v; });
        for (arc += skip; arc < arcs_.end() && arc->source == v; ++arc) {
            if (!visit(arc->target, arc->weight)) return false;
        }
        return true;
    }

    size_t public_degree(Vertex v) const {
        if (size_t(v) >= public_size) return 0;
        const uint64_t* span = offsets_.range<uint64_t>(v, v + 2u);
        return span[1] - span[0];
    }

    // A vertex's arcs are two dependent cache misses away. Ask for the first, later the second.
    void prefetch_offset(Vertex v) const { offsets_.prefetch<uint64_t>(v); }
    void prefetch_arcs(Vertex v) const {
        if (size_t(v) < public_size) targets_.prefetch<Vertex>(offsets_.at<uint64_t>(v));
    }

    const std::vector<Arc>& private_arcs() const { return arcs_; }

    const size_t size, public_size;

private:
    static constexpr uint64_t piece = 256;
    const Guarded &offsets_, &targets_;
    const Guarded* weights_;
    std::vector<Arc> arcs_;
    VertexSet touched_;
};

struct Graph : Overlay<double> {
    Graph(Overlay<double> overlay, double shortest, bool unit)
        : Overlay<double>(std::move(overlay)), shortest(shortest), unit(unit) {}

    const double shortest;  // No edge is shorter.
    const bool unit;        // Every edge has length 1.
};

}  // namespace hush::views
