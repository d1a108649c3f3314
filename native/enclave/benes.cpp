// The looping algorithm, which sets a Benes network of any size. It runs on the owner's plaintext.
//
// The outer layers join neighbouring rows, and between them the even and the odd positions each
// form a network of the same kind. An unpaired last row passes through the even one.
#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "network.hpp"

namespace hush {
namespace {

class Router {
public:
    Router(const Network& network, Bits* settings)
        : layers_(network.layers),
          settings_(settings),
          next_(network.order.rows + 1),
          crossed_(network.order.rows / 2 + 1) {}

    // Sets the inner network on the positions first, first + 2^level, and so on. Its output i takes
    // its input sources[i]. Both `sources` and `spare` have `rows` items, and are overwritten.
    void route(uint32_t* sources, uint32_t* spare, size_t rows, size_t first, unsigned level) {
        if (rows < 2) return;
        const Layer& entry = layers_[level];
        if (rows == 2) return set(entry, first, sources[0]);

        choose_entries(sources, rows);
        const Layer& exit = layers_[layers_.size() - 1 - level];
        const size_t pairs = rows / 2, evens = rows - pairs;
        for (size_t pair = 0; pair < pairs; ++pair) {
            const uint32_t* two = sources + 2 * pair;
            const unsigned odd = (two[0] & 1) ^ crossed_[two[0] / 2];
            const size_t position = first + (2 * pair << level);
            set(entry, position, crossed_[pair]);
            set(exit, position, odd);
            spare[pair] = two[odd] / 2;
            spare[evens + pair] = two[odd ^ 1] / 2;
        }
        if (rows % 2) spare[pairs] = sources[rows - 1] / 2;
        route(spare, sources, evens, first, level + 1);
        route(spare + evens, sources + evens, pairs, first + (size_t{1} << level), level + 1);
    }

private:
    static constexpr uint8_t kUnset = 2;

    // Two inputs that share a switch, at the entry or at the exit, must take different halves. So
    // if one takes the even half, so does the entry partner of its exit partner: that is `next_`.
    void choose_entries(const uint32_t* sources, size_t rows) {
        uint32_t* const next = next_.data();
        uint8_t* const crossed = crossed_.data();
        const size_t pairs = rows / 2;
        for (size_t pair = 0; pair < pairs; ++pair) {
            const uint32_t a = sources[2 * pair], b = sources[2 * pair + 1];
            next[a] = b ^ 1;
            next[b] = a ^ 1;
        }
        std::memset(crossed, kUnset, rows - pairs);
        auto follow = [&](uint32_t input) {
            for (; crossed[input / 2] == kUnset; input = next[input])
                crossed[input / 2] = input & 1;
        };
        if (rows % 2) {
            // The chain from the unpaired input ends at the unpaired output.
            next[sources[rows - 1]] = rows - 1;
            follow(rows - 1);
        }
        for (size_t pair = 0; pair < pairs; ++pair) follow(2 * pair);
    }

    void set(const Layer& layer, size_t position, uint64_t crossed) {
        auto* lanes =
            reinterpret_cast<uint64_t*>(settings_ + layer.settings_of(position / kTileRows));
        lanes[position % kLanes] |= crossed << (position % kTileRows / kLanes);
    }

    const std::vector<Layer>& layers_;
    Bits* settings_;
    std::vector<uint32_t> next_;
    std::vector<uint8_t> crossed_;
};

}  // namespace

void set_benes(const Network& network, Bits* settings, const uint32_t* sources) {
    const size_t rows = network.order.rows;
    std::vector<uint32_t> working(sources, sources + rows), spare(rows);
    for (const uint32_t source : working) {
        if (source >= rows || spare[source]++) {
            throw std::invalid_argument("the values are not a permutation");
        }
    }
    for (size_t i = 0; i < network.size; ++i) settings[i] = Bits{};
    Router(network, settings).route(working.data(), spare.data(), rows, 0, 0);
}

}  // namespace hush
