#include "peeling.hpp"

namespace hush::views {
namespace {

// A 4-ary heap of every vertex, which knows where each one is.
class LoadHeap {
public:
    struct Entry {
        Load load;
        Vertex vertex;
        bool operator<(const Entry& other) const {
            return load != other.load ? load < other.load : vertex < other.vertex;
        }
    };

    explicit LoadHeap(std::vector<Entry> entries)
        : entries_(std::move(entries)), places_(entries_.size()) {
        for (size_t at = entries_.size(); at-- > 0;) sink(at, entries_[at]);
    }

    bool empty() const { return entries_.empty(); }

    Entry pop() {
        const Entry least = entries_.front(), last = entries_.back();
        entries_.pop_back();
        if (!empty()) sink(0, last);
        places_[least.vertex] = -1;
        return least;
    }

    void lighten(Vertex v, Load by) {
        if (places_[v] < 0) return;
        size_t at = places_[v];
        const Entry entry{entries_[at].load - by, v};
        for (; at > 0 && entry < entries_[(at - 1) / 4]; at = (at - 1) / 4) {
            put(at, entries_[(at - 1) / 4]);
        }
        put(at, entry);
    }

private:
    void put(size_t at, Entry entry) {
        entries_[at] = entry;
        places_[entry.vertex] = int32_t(at);
    }

    void sink(size_t at, Entry entry) {
        while (4 * at + 1 < entries_.size()) {
            const Entry* children = entries_.data() + 4 * at + 1;
            const size_t count = std::min<size_t>(4, entries_.size() - (4 * at + 1));
            const Entry* least = std::min_element(children, children + count);
            if (!(*least < entry)) break;
            put(at, *least);
            at = least - entries_.data();
        }
        put(at, entry);
    }

    std::vector<Entry> entries_;
    std::vector<int32_t> places_;
};

}  // namespace

Peeled peel(const Overlay<Load>& graph, const Guarded* own) {
    std::vector<LoadHeap::Entry> entries(graph.size);
    for (Vertex v = 0; size_t(v) < graph.size; ++v) {
        entries[v] = {own ? own->at<Load>(v) : 0, v};
        graph.each(v, [&](Vertex, Load weight) {
            entries[v].load += weight;
            return true;
        });
    }
    Peeled peeled;
    peeled.vertices.reserve(graph.size);
    peeled.loads.reserve(graph.size);
    for (LoadHeap heap(std::move(entries)); !heap.empty();) {
        const auto [load, v] = heap.pop();
        peeled.vertices.push_back(v);
        peeled.loads.push_back(load);
        graph.each(v, [&](Vertex next, Load weight) {
            heap.lighten(next, weight);
            return true;
        });
    }
    return peeled;
}

}  // namespace hush::views
