#include "network.hpp"

namespace hush {

Network::Network(Kind kind, size_t rows)
    : order{rows, kind == Kind::butterfly}, tiles(tiles_for(rows)) {
    while ((size_t{1} << depth) < rows) ++depth;

    auto add = [&](unsigned bit, unsigned merge = 0) {
        layers.push_back({bit, merge, size});
        if (bit < kTileBits) {
            size += tiles;
        } else {
            const size_t span = size_t{1} << (bit - kTileBits), rest = tiles % (2 * span);
            size += (tiles - rest) / 2 + (rest > span ? rest - span : 0);
        }
    };
    if (kind == Kind::sorter) {
        for (unsigned merge = 1; merge <= depth; ++merge) {
            for (unsigned bit = merge; bit-- > 0;) add(bit, merge);
        }
        return;
    }
    for (unsigned bit = 0; bit < depth; ++bit) add(bit);
    if (kind == Kind::benes && depth) {
        for (unsigned bit = depth - 1; bit-- > 0;) add(bit);
    }
}

}  // namespace hush
