// Switching networks. A network's wiring follows from its kind and its number of rows, which are
// public. Only its settings, one bit for each switch, are secret.
//
// Every layer joins the positions that differ in one bit of their index. A switch that would reach
// past the last row is left out, so any number of rows works without padding to a power of two.
#pragma once

#include <vector>

#include "planes.hpp"

namespace hush {

enum class Kind {
    // Batcher's bitonic sorter: about log(n)^2 / 2 layers.
    sorter,
    // A Benes network, which can be set to any permutation: 2 log(n) - 1 layers.
    benes,
    // A butterfly, which compacts when run forwards and distributes when run backwards: log(n)
    // layers. Its rows are mirrored, as they stay clear of the missing switches only when they
    // gather at the last positions.
    butterfly,
};

struct Layer {
    unsigned bit;    // the bit in which the two positions of a switch differ
    unsigned merge;  // in a sorter, the layer helps to sort runs of 2^merge positions
    size_t start;    // where its settings begin, counted in `Bits`

    // That bit within the index of a tile, or 0 if the layer stays within tiles.
    HUSH_INLINE size_t tile_bit() const { return size_t{1} << bit >> kTileBits; }

    // The settings of the switches whose lower position is in `tile`. Each switch has the bit of
    // that lower position, and a set bit exchanges its rows.
    HUSH_INLINE size_t settings_of(size_t tile) const {
        if (bit < kTileBits) return start + tile;
        const size_t below = tile_bit() - 1;
        return start + ((tile >> 1 & ~below) | (tile & below));
    }
};

struct Network {
    Network(Kind kind, size_t rows);

    Order order;
    size_t tiles;
    unsigned depth = 0;  // the bits of a position
    std::vector<Layer> layers;
    size_t size = 0;  // of the settings, in `Bits`
};

// Moves the rows of `inputs` through a network that is already set.
void replay(const Network& network, const Bits* settings, bool backwards,
            const std::vector<Input>& inputs, const std::vector<Output>& outputs);

// Sets a sorter. The key's least significant word comes first. `sorted` is empty, or gets the key.
void set_sorter(const Network& network, Bits* settings, const std::vector<Input>& key, bool stable,
                const std::vector<Output>& sorted);

// Sets a butterfly to bring the flagged rows to the front, in their order.
void set_compaction(const Network& network, Bits* settings, const uint8_t* flags);

// Sets a butterfly that, run backwards, takes the flagged ones of `count` rows to their
// destinations.
void set_distribution(const Network& network, Bits* settings, const uint8_t* flags,
                      const uint32_t* destinations, size_t count);

// Sets a Benes network to put row sources[i] at position i. This is the owner's work, on plaintext,
// and the only kernel that is not constant-time.
void set_benes(const Network& network, Bits* settings, const uint32_t* sources);

}  // namespace hush
