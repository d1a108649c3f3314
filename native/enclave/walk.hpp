// The order in which a network's switches are visited: blocked for the cache, and on all cores.
//
// Consecutive layers that use only a few bits of the tile index make a pass. The tiles that differ
// in just those bits make a group, which fits the cache and meets no other group during the pass.
#pragma once

#include <type_traits>

#include "network.hpp"
#include "parallel.hpp"
#include "switches.hpp"

namespace hush {

// One group's part of a pass.
struct Group {
    const Layer* begin;
    const Layer* end;
    size_t varying;  // the bits of the tile index that differ within the group
    size_t base;     // the other bits
    size_t tiles;    // of the whole network

    // Calls visit(tile) on each of the group's tiles that has the bits `clear` of its index clear.
    template <class Visit>
    HUSH_INLINE void each_tile(size_t clear, Visit visit) const {
        const size_t bits = varying & ~clear;
        size_t offset = 0;
        do {
            visit(base + offset);
            offset = (offset - bits) & bits;
        } while (offset && base + offset < tiles);
    }
};

// Calls step(layer, tile, switches) if `tile` holds the lower positions of some of the layer's
// switches. `switches` is an `Across` or a `Within`.
template <bool Shuffles, class Step>
HUSH_INLINE inline void visit_layer(const Planes& planes, const Layer& layer, size_t index,
                                    Step step) {
    if (index + layer.tile_bit() >= planes.tiles()) return;
    Bits* const tile = planes.tile(index);
    switch (layer.bit) {
        case 0: return step(layer, index, Within<0, Shuffles>{tile});
        case 1: return step(layer, index, Within<1, Shuffles>{tile});
        case 2: return step(layer, index, Within<2, Shuffles>{tile});
        case 3: return step(layer, index, Within<3, Shuffles>{tile});
        case 4: return step(layer, index, Within<4, Shuffles>{tile});
        case 5: return step(layer, index, Within<5, Shuffles>{tile});
        case 6: return step(layer, index, Within<6, Shuffles>{tile});
        case 7: return step(layer, index, Within<7, Shuffles>{tile});
        default: return step(layer, index, Across{tile, planes.tile(index + layer.tile_bit())});
    }
}

// The layers from `first` that one tile can take in a row: all that stay within it, or else one.
HUSH_INLINE inline const Layer* end_of_run(const Layer* first, const Layer* end) {
    const Layer* next = first + 1;
    while (!first->tile_bit() && next != end && !next->tile_bit()) ++next;
    return next;
}

// A `visit` for `walk` that takes one layer at a time, with `step` as in `visit_layer`.
template <class Step>
auto layer_by_layer(const Planes& planes, Step step) {
    return [&planes, step](const Group& group, auto shuffles) HUSH_INLINE {
        for (const Layer *first = group.begin, *end; first != group.end; first = end) {
            end = end_of_run(first, group.end);
            group.each_tile(first->tile_bit(), [&](size_t tile) HUSH_INLINE {
                for (const Layer* layer = first; layer != end; ++layer) {
                    visit_layer<decltype(shuffles)::value>(planes, *layer, tile, step);
                }
            });
        }
    };
}

// How many leading tiles hold anything but zeros before the first layer, and how many are read
// after the last. Both follow from the columns' lengths, which are public.
struct Extent {
    size_t filled = SIZE_MAX;
    size_t wanted = SIZE_MAX;
};

// Calls visit(group, shuffles) on each group of each pass, where `shuffles` is `Within`'s argument
// as a type. Mark `visit`, and all that it calls, HUSH_INLINE. While a tile is in the cache anyway,
// enter(tile) fills it before its first layer, and leave(tile) reads it after its last.
// A group is passed over if no filled tile can have reached it, or if it can reach no wanted one.
template <class Enter, class Visit, class Leave>
void walk(const Network& network, bool backwards, const Planes& planes, Enter enter, Visit visit,
          Leave leave, Extent extent = {}) {
    constexpr size_t kGroupBytes = 256 << 10;
    std::vector<Layer> layers = network.layers;
    if (backwards) std::reverse(layers.begin(), layers.end());
    const Layer *const first = layers.data(), *const last = first + layers.size();

    const size_t tiles = planes.tiles();
    const size_t tile_bytes = std::max<size_t>(1, planes.count()) * sizeof(Bits);
    const size_t threads = threads_for(tiles * tile_bytes * layers.size() / 4);
    size_t most = kGroupBytes / tile_bytes;
    if (threads > 1) most = std::min(most, tiles / (4 * threads));
    auto fits = [&](size_t bits) {
        return size_t{1} << __builtin_popcountll(bits) <= std::max<size_t>(most, 2);
    };

    auto bits_of = [](const Layer* from, const Layer* to) {
        size_t bits = 0;
        for (; from != to; ++from) bits |= from->tile_bit();
        return bits;
    };

    std::vector<Group> groups;
    const Layer* end = first;
    do {
        const Layer* const begin = end;
        size_t varying = 0;
        while (end != last && fits(varying | end->tile_bit())) varying |= end++->tile_bit();
        // Room that is left goes to neighbouring tiles, which the memory delivers fastest.
        for (size_t bit = 1; bit < tiles && fits(varying | bit); bit *= 2) varying |= bit;

        groups.clear();
        for (size_t base = 0; base < tiles; base = ((base | varying) + 1) & ~varying) {
            groups.push_back({begin, end, varying, base, tiles});
        }
        const size_t behind = bits_of(first, begin), ahead = bits_of(end, last);
        parallel_for(groups.size(), threads, [&](size_t index) {
            const Group group = groups[index];
            if (begin == first) group.each_tile(0, enter);
            if ((group.base & ~ahead) >= extent.wanted) return;
            if ((group.base & ~behind) < extent.filled) {
                if (use_avx2()) {
                    run_with_avx2([&]() HUSH_INLINE { visit(group, std::true_type{}); });
                } else {
                    visit(group, std::false_type{});
                }
            }
            if (end == last) group.each_tile(0, leave);
        });
    } while (end != last);
}

}  // namespace hush
