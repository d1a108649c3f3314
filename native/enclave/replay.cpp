// Moving rows through a network whose settings are known, several layers to each load and store.
#include "walk.hpp"

namespace hush {
namespace {

// All eight layers within a tile, in rising or falling order of their bits.
template <bool Shuffles, unsigned... Bit>
class WholeTile {
public:
    HUSH_INLINE WholeTile(const Bits* settings, const Layer* layer, size_t tile) {
        ((crossed_[Bit] = Within<Bit, Shuffles>::prepared(settings[layer++->start + tile])), ...);
    }

    HUSH_INLINE void exchange(Bits* planes, size_t count) const {
        // Each layer waits for the one before, so several planes go side by side.
        constexpr size_t kAbreast = Shuffles ? 4 : 2;
        size_t plane = 0;
        for (; plane + kAbreast <= count; plane += kAbreast) exchange<kAbreast>(planes + plane);
        for (; plane < count; ++plane) exchange<1>(planes + plane);
    }

private:
    template <size_t Count>
    HUSH_INLINE void exchange(Bits* planes) const {
        Bits held[Count];
        HUSH_UNROLL for (size_t i = 0; i < Count; ++i) held[i] = planes[i];
        auto layer = [&](auto switches, const Bits& crossed) HUSH_INLINE {
            HUSH_UNROLL for (size_t i = 0; i < Count; ++i) held[i] =
                switches.exchanged(held[i], crossed);
        };
        (layer(Within<Bit, Shuffles>{}, crossed_[Bit]), ...);
        HUSH_UNROLL for (size_t i = 0; i < Count; ++i) planes[i] = held[i];
    }

    Bits crossed_[kTileBits];
};

// Whether the layers from `first` start with those of a `WholeTile`.
HUSH_INLINE inline bool is_whole_tile(const Layer* first, const Layer* end) {
    if (end - first < static_cast<ptrdiff_t>(kTileBits)) return false;
    const bool rising = first->bit == 0;
    for (unsigned i = 0; i < kTileBits; ++i) {
        if (first[i].bit != (rising ? i : kTileBits - 1 - i)) return false;
    }
    return true;
}

// Two layers across tiles, on the four tiles that they join.
HUSH_INLINE inline void exchange_four(const Planes& planes, const Bits* settings, const Layer* two,
                                      size_t tile) {
    const size_t first = two[0].tile_bit(), second = two[1].tile_bit(), count = planes.count();
    Bits *const a = planes.tile(tile), *const b = planes.tile(tile + first);
    Bits *const c = planes.tile(tile + second), *const d = planes.tile(tile + first + second);
    const Bits ab = settings[two[0].settings_of(tile)],
               cd = settings[two[0].settings_of(tile + second)];
    const Bits ac = settings[two[1].settings_of(tile)],
               bd = settings[two[1].settings_of(tile + first)];
    for (size_t plane = 0; plane < count; ++plane) {
        Bits w = a[plane], x = b[plane], y = c[plane], z = d[plane];
        Across::exchange(w, x, ab);
        Across::exchange(y, z, cd);
        Across::exchange(w, y, ac);
        Across::exchange(x, z, bd);
        a[plane] = w, b[plane] = x, c[plane] = y, d[plane] = z;
    }
}

template <bool Shuffles>
HUSH_INLINE inline void replay_group(const Planes& planes, const Bits* settings,
                                     const Group& group) {
    const size_t count = planes.count();
    auto single = [&](const Layer& layer, size_t tile) HUSH_INLINE {
        visit_layer<Shuffles>(planes, layer, tile,
                              [&](const Layer&, size_t, auto switches) HUSH_INLINE {
                                  switches.exchange(settings[layer.settings_of(tile)], 0, count);
                              });
    };
    for (const Layer *first = group.begin, *end; first != group.end; first = end) {
        end = end_of_run(first, group.end);
        const size_t bit = first->tile_bit(), next = end == group.end ? 0 : end->tile_bit();
        if (bit && next && next != bit) {
            ++end;
            group.each_tile(bit | next, [&](size_t tile) HUSH_INLINE {
                if (tile + bit + next < group.tiles)
                    return exchange_four(planes, settings, first, tile);
                // At the end of the rows, some of the four tiles are missing.
                for (const size_t low : {tile, tile + next}) single(first[0], low);
                for (const size_t low : {tile, tile + bit}) single(first[1], low);
            });
            continue;
        }
        group.each_tile(bit, [&](size_t tile) HUSH_INLINE {
            for (const Layer* layer = first; layer != end;) {
                if (!is_whole_tile(layer, end)) {
                    single(*layer++, tile);
                    continue;
                }
                if (layer->bit == 0) {
                    WholeTile<Shuffles, 0, 1, 2, 3, 4, 5, 6, 7>(settings, layer, tile)
                        .exchange(planes.tile(tile), count);
                } else {
                    WholeTile<Shuffles, 7, 6, 5, 4, 3, 2, 1, 0>(settings, layer, tile)
                        .exchange(planes.tile(tile), count);
                }
                layer += kTileBits;
            }
        });
    }
}

}  // namespace

void replay(const Network& network, const Bits* settings, bool backwards,
            const std::vector<Input>& inputs, const std::vector<Output>& outputs) {
    // Columns pass in batches, so that the working memory does not grow with their number.
    constexpr size_t kBatchPlanes = 96;
    size_t total = 0;
    for (const Input& input : inputs) total += input.width;
    Planes planes(network.tiles, std::min(total, kBatchPlanes));

    for (size_t first = 0, last = 0; first < inputs.size(); first = last) {
        size_t count = 0;
        while (last < inputs.size() && count + inputs[last].width <= kBatchPlanes) {
            count += inputs[last++].width;
        }
        planes.reuse(count);
        // Mirrored rows fill the last tiles, and not the first.
        Extent extent = network.order.mirrored ? Extent{} : Extent{0, 0};
        for (size_t column = first; column < last; ++column) {
            extent.filled = std::max(extent.filled, tiles_for(inputs[column].rows));
            extent.wanted = std::max(extent.wanted, tiles_for(outputs[column].rows));
        }
        walk(
            network, backwards, planes,
            [&](size_t tile) { planes.slice(&inputs[first], last - first, network.order, tile); },
            [&](const Group& group, auto shuffles)
                HUSH_INLINE { replay_group<decltype(shuffles)::value>(planes, settings, group); },
            [&](size_t tile) {
                planes.unslice(&outputs[first], last - first, network.order, tile);
            },
            extent);
    }
}

}  // namespace hush
