// Bitonic sorting (Batcher, "Sorting networks and their applications") on bit planes.
//
// Runs alternate in direction so that the one with the last row always ascends. The positions past
// that row then act as infinite keys that never move, and their switches can be left out.
#include "walk.hpp"

namespace hush {
namespace {

// The positions of a tile that have `bit` of their index set.
HUSH_INLINE inline Bits positions_with(unsigned bit, size_t tile) {
    if (bit < kTileBits) return ~positions_without(bit);
    return Bits{} - static_cast<uint64_t>(tile >> (bit - kTileBits) & 1);
}

// Gives the spare positions of the last tile the largest key.
void fill_spare(const Planes& planes, size_t rows) {
    Bits spare{};
    for (size_t position = rows % kTileRows; position % kTileRows; ++position) {
        spare[position % kLanes] |= uint64_t{1} << (position / kLanes);
    }
    Bits* last = planes.tile(planes.tiles() - 1);
    for (size_t plane = 0; plane < planes.count(); ++plane) last[plane] |= spare;
}

}  // namespace

void set_sorter(const Network& network, Bits* settings, const std::vector<Input>& key, bool stable,
                const std::vector<Output>& sorted) {
    // A stable sort breaks ties by each row's first position, in the lowest planes.
    const unsigned ties = stable ? network.depth : 0;
    size_t count = ties;
    for (const Input& word : key) count += word.width;

    Planes planes(network.tiles, count);
    auto enter = [&](size_t tile) {
        for (unsigned bit = 0; bit < ties; ++bit)
            planes.tile(tile)[bit] = positions_with(bit, tile);
        planes.slice(key.data(), key.size(), network.order, tile, ties);
        if (tile + 1 == network.tiles) fill_spare(planes, network.order.rows);
    };
    const size_t last = network.order.rows - 1;
    auto step = [=](const Layer& layer, size_t tile, auto switches) HUSH_INLINE {
        // The highest plane in which two keys differ has the last word.
        Bits greater{};
#pragma GCC unroll 4
        for (size_t plane = 0; plane < count; ++plane) {
            const Bits lower = switches.lower(plane), differ = lower ^ switches.upper(plane);
            greater = (greater & ~differ) | (lower & differ);
        }
        const Bits descending =
            positions_with(layer.merge, tile) ^ -static_cast<uint64_t>(last >> layer.merge & 1);
        const Bits crossed = (greater ^ descending) & switches.switches();
        settings[layer.settings_of(tile)] = crossed;
        switches.exchange(crossed, 0, count);
    };
    auto leave = [&](size_t tile) {
        planes.unslice(sorted.data(), sorted.size(), network.order, tile, ties);
    };
    walk(network, false, planes, enter, layer_by_layer(planes, step), leave);
}

}  // namespace hush
