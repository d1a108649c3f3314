// One layer of switches on one tile, or on two.
//
// Both shapes offer the same steps, so that a kernel is written once: `lower` and `upper` give a
// plane's bits at the two ends of each switch, both at the switch's lower position, and `exchange`
// swaps them where `crossed` is set.
#pragma once

#include "planes.hpp"

namespace hush {

// The positions of a tile that have `bit` of their index clear.
HUSH_INLINE inline Bits positions_without(unsigned bit) {
    constexpr uint64_t all = ~uint64_t{0};
    constexpr uint64_t halves[] = {lower_halves(1), lower_halves(2),  lower_halves(4),
                                   lower_halves(8), lower_halves(16), lower_halves(32)};
    if (bit == 0) return Bits{all, 0, all, 0};
    if (bit == 1) return Bits{all, all, 0, 0};
    return Bits{} | halves[bit - 2];
}

struct Across {
    Bits* low;
    Bits* high;

    HUSH_INLINE Bits switches() const { return ~Bits{}; }
    HUSH_INLINE Bits lower(size_t plane) const { return low[plane]; }
    HUSH_INLINE Bits upper(size_t plane) const { return high[plane]; }

    HUSH_INLINE void exchange(const Bits& setting, size_t begin, size_t end) const {
        const Bits crossed = setting;
        Bits *const a = low, *const b = high;
#pragma GCC unroll 4
        for (size_t plane = begin; plane < end; ++plane) {
            const Bits x = a[plane], y = b[plane], change = (x ^ y) & crossed;
            a[plane] = x ^ change;
            b[plane] = y ^ change;
        }
    }
};

template <unsigned Bit>
struct Within {
    Bits* tile;

    // Bits 0 and 1 of a position choose the lane, and the others a bit in it.
    static constexpr bool kLaneWise = Bit < 2;
    static constexpr unsigned kShift = kLaneWise ? 0 : 1u << (Bit - 2);

    HUSH_INLINE static Bits down(const Bits& x) {
        if constexpr (Bit == 0) return Bits{x[1], x[0], x[3], x[2]};
        if constexpr (Bit == 1) return Bits{x[2], x[3], x[0], x[1]};
        return x >> kShift;
    }

    HUSH_INLINE Bits switches() const { return positions_without(Bit); }
    HUSH_INLINE Bits lower(size_t plane) const { return tile[plane]; }
    HUSH_INLINE Bits upper(size_t plane) const { return down(tile[plane]); }

    HUSH_INLINE void exchange(const Bits& setting, size_t begin, size_t end) const {
        // Moving lanes goes both ways at once, so there both ends of a switch get its bit.
        const Bits crossed = kLaneWise ? setting | down(setting) : setting;
        Bits* const planes = tile;
#pragma GCC unroll 4
        for (size_t plane = begin; plane < end; ++plane) {
            const Bits x = planes[plane], change = (x ^ down(x)) & crossed;
            planes[plane] = kLaneWise ? x ^ change : x ^ change ^ (change << kShift);
        }
    }
};

}  // namespace hush
