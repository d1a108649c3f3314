// The order in which a network's switches are visited: blocked for the cache, and on all cores.
//
// Consecutive layers that use only a few bits of the tile index make a pass. The tiles that differ
// in just those bits make a group, which fits the cache and meets no other group during the pass.
#pragma once

#include "network.hpp"
#include "parallel.hpp"
#include "switches.hpp"

namespace hush {
namespace walking {

constexpr size_t kGroupBytes = 256 << 10;

struct Pass {
    const Layer* begin;
    const Layer* end;
    size_t varying;  // the bits of the tile index that differ within a group
};

inline size_t tile_bit(const Layer& layer) {
    return layer.bit < kTileBits ? 0 : size_t{1} << (layer.bit - kTileBits);
}

// As many layers from `begin` as keep a group within `most` tiles.
inline Pass next_pass(const Layer* begin, const Layer* end, size_t most) {
    Pass pass{begin, begin, 0};
    auto fits = [&](size_t bits) { return size_t{1} << __builtin_popcountll(bits) <= most; };
    while (pass.end != end && fits(pass.varying | tile_bit(*pass.end))) {
        pass.varying |= tile_bit(*pass.end++);
    }
    return pass;
}

// The next larger number that has no bits outside `bits`, or 0 after the last.
HUSH_INLINE inline size_t next_within(size_t value, size_t bits) { return (value - bits) & bits; }

template <class Step>
HUSH_INLINE inline void visit_within(const Layer& layer, size_t index, Bits* tile, Step& step) {
    switch (layer.bit) {
        case 0: return step(layer, index, Within<0>{tile});
        case 1: return step(layer, index, Within<1>{tile});
        case 2: return step(layer, index, Within<2>{tile});
        case 3: return step(layer, index, Within<3>{tile});
        case 4: return step(layer, index, Within<4>{tile});
        case 5: return step(layer, index, Within<5>{tile});
        case 6: return step(layer, index, Within<6>{tile});
        default: return step(layer, index, Within<7>{tile});
    }
}

template <class Step>
HUSH_INLINE inline void visit_group(const Planes& planes, Pass pass, size_t base, Step step) {
    const size_t tiles = planes.tiles();
    for (const Layer* layer = pass.begin; layer != pass.end;) {
        const size_t span = tile_bit(*layer), others = pass.varying & ~span;
        const Layer* next = layer + 1;
        while (!span && next != pass.end && !tile_bit(*next)) ++next;
        size_t offset = 0;
        do {
            const size_t index = base + offset;
            if (index + span >= tiles) break;
            if (span) {
                step(*layer, index, Across{planes.tile(index), planes.tile(index + span)});
            } else {
                for (const Layer* inner = layer; inner != next; ++inner) {
                    visit_within(*inner, index, planes.tile(index), step);
                }
            }
        } while ((offset = next_within(offset, others)));
        layer = next;
    }
}

}  // namespace walking

// Calls step(layer, tile, switches) for every layer on every tile that holds the lower positions of
// some of its switches. `switches` is an `Across` or a `Within`. Mark `step` HUSH_INLINE.
template <class Step>
void walk(const Network& network, bool backwards, const Planes& planes, Step step) {
    using namespace walking;
    std::vector<Layer> layers = network.layers;
    if (backwards) std::reverse(layers.begin(), layers.end());

    const size_t tile_bytes = std::max<size_t>(1, planes.count()) * sizeof(Bits);
    const size_t threads = threads_for(planes.tiles() * tile_bytes * layers.size() / 4);
    size_t most = kGroupBytes / tile_bytes;
    if (threads > 1) most = std::min(most, planes.tiles() / (4 * threads));
    most = std::max<size_t>(most, 2);

    const Layer* const end = layers.data() + layers.size();
    std::vector<size_t> bases;
    for (const Layer* begin = layers.data(); begin != end;) {
        const Pass pass = next_pass(begin, end, most);
        bases.clear();
        for (size_t base = 0; base < planes.tiles(); base = next_within(base, ~pass.varying)) {
            bases.push_back(base);
        }
        parallel_for(bases.size(), threads, [&](size_t group) {
            vectorised([&]() HUSH_INLINE { visit_group(planes, pass, bases[group], step); });
        });
        begin = pass.end;
    }
}

}  // namespace hush
