// Order-preserving compaction and distribution, in n log n steps.
//
// Each flagged row carries a route: the bits in which its position and its destination differ. A
// layer corrects one bit. Rows that keep their order and end up side by side never ask one switch
// for two different settings, so a switch crosses if either of its rows asks for that.
#include "walk.hpp"

namespace hush {
namespace {

HUSH_INLINE inline uint32_t route(uint32_t last, uint32_t from, uint32_t to, uint32_t flag) {
    uint32_t mask = -flag;
    // Hides that the mask is all or nothing, or the compiler might branch on the flag.
    asm("" : "+r"(mask));
    return ((last - from) ^ (last - to)) & mask;
}

void follow(const Network& network, Bits* settings, bool backwards, const uint32_t* routes,
            size_t count) {
    const size_t depth = network.depth;
    const Input column{routes, count, sizeof *routes, depth};
    Planes planes(network.tiles, depth);
    auto enter = [&](size_t tile) { planes.slice(&column, 1, network.order, tile); };
    auto step = [=](const Layer& layer, size_t tile, auto switches) HUSH_INLINE {
        const size_t bit = layer.bit;
        const Bits crossed = (switches.lower(bit) | switches.upper(bit)) & switches.switches();
        settings[layer.settings_of(tile)] = crossed;
        // Only the part of the route that is still ahead travels on.
        switches.exchange(crossed, backwards ? 0 : bit + 1, backwards ? bit : depth);
    };
    walk(network, backwards, planes, enter, layer_by_layer(planes, step), [](size_t) {});
}

}  // namespace

void set_compaction(const Network& network, Bits* settings, const uint8_t* flags) {
    const size_t rows = network.order.rows;
    std::unique_ptr<uint32_t[]> routes(new uint32_t[rows]);
    uint32_t rank = 0;
    for (size_t row = 0; row < rows; ++row) {
        routes[row] = route(rows - 1, row, rank, flags[row]);
        rank += flags[row];
    }
    follow(network, settings, false, routes.get(), rows);
}

void set_distribution(const Network& network, Bits* settings, const uint8_t* flags,
                      const uint32_t* destinations, size_t count) {
    std::unique_ptr<uint32_t[]> routes(new uint32_t[count]);
    for (size_t row = 0; row < count; ++row) {
        routes[row] = route(network.order.rows - 1, row, destinations[row], flags[row]);
    }
    follow(network, settings, true, routes.get(), count);
}

}  // namespace hush
