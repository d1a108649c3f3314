#include "walk.hpp"

namespace hush {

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
        planes.slice(&inputs[first], last - first, network.order);
        walk(network, backwards, planes,
             [=](const Layer& layer, size_t tile, auto switches) HUSH_INLINE {
                 switches.exchange(settings[layer.settings_of(tile)], 0, count);
             });
        planes.unslice(&outputs[first], last - first, network.order);
    }
}

}  // namespace hush
