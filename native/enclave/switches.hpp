// One layer of switches on one tile, or on two.
//
// Both shapes offer the same steps, so that a kernel is written once: `lower` and `upper` give a
// plane's bits at the two ends of each switch, both at the switch's lower position, and `exchange`
// swaps them where `crossed` is set.
#pragma once

#include <utility>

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

// Exchanges each run of `Span` bytes with its neighbour.
template <size_t Span, size_t... Index>
HUSH_INLINE inline Bits swap_bytes(const Bits& x, std::index_sequence<Index...>) {
    typedef uint8_t Bytes __attribute__((vector_size(sizeof x)));
    const Bytes bytes = (Bytes)x;
#if defined(__clang__)
    return (Bits)__builtin_shufflevector(bytes, bytes, (Index ^ Span)...);
#else
    return (Bits)__builtin_shuffle(bytes, Bytes{(Index ^ Span)...});
#endif
}

struct Across {
    Bits* low;
    Bits* high;

    HUSH_INLINE static void exchange(Bits& x, Bits& y, const Bits& crossed) {
        const Bits change = (x ^ y) & crossed;
        x ^= change;
        y ^= change;
    }

    HUSH_INLINE Bits switches() const { return ~Bits{}; }
    HUSH_INLINE Bits lower(size_t plane) const { return low[plane]; }
    HUSH_INLINE Bits upper(size_t plane) const { return high[plane]; }

    HUSH_INLINE void exchange(const Bits& setting, size_t begin, size_t end) const {
        const Bits crossed = setting;
        Bits *const a = low, *const b = high;
#pragma GCC unroll 4
        for (size_t plane = begin; plane < end; ++plane) {
            Bits x = a[plane], y = b[plane];
            exchange(x, y, crossed);
            a[plane] = x, b[plane] = y;
        }
    }
};

// `Shuffles` says that the processor can reorder bytes in one instruction.
template <unsigned Bit, bool Shuffles>
struct Within {
    Bits* tile;

    // Bits 0 and 1 of a position choose the lane, and the others a bit in it.
    static constexpr unsigned kDistance = Bit < 2 ? 64 << Bit : 1 << (Bit - 2);
    // A shuffle moves both ends of a switch at once, where shifts take one for each.
    static constexpr bool kBothWays = kDistance >= (Shuffles ? 8 : 64);

    HUSH_INLINE static Bits down(const Bits& x) {
        if constexpr (!kBothWays) {
            return x >> kDistance;
        } else if constexpr (kDistance >= 64) {
            constexpr unsigned kStep = kDistance / 64;
            return Bits{x[0 ^ kStep], x[1 ^ kStep], x[2 ^ kStep], x[3 ^ kStep]};
        } else {
            return swap_bytes<kDistance / 8>(x, std::make_index_sequence<sizeof x>{});
        }
    }

    // A setting in the form that `exchanged` takes.
    HUSH_INLINE static Bits prepared(const Bits& setting) {
        return kBothWays ? setting | down(setting) : setting;
    }

    HUSH_INLINE static Bits exchanged(const Bits& x, const Bits& crossed) {
        const Bits change = (x ^ down(x)) & crossed;
        if constexpr (kBothWays) {
            return x ^ change;
        } else {
            return x ^ change ^ (change << kDistance);
        }
    }

    HUSH_INLINE Bits switches() const { return positions_without(Bit); }
    HUSH_INLINE Bits lower(size_t plane) const { return tile[plane]; }
    HUSH_INLINE Bits upper(size_t plane) const { return down(tile[plane]); }

    HUSH_INLINE void exchange(const Bits& setting, size_t begin, size_t end) const {
        const Bits crossed = prepared(setting);
        Bits* const planes = tile;
#pragma GCC unroll 4
        for (size_t plane = begin; plane < end; ++plane) {
            planes[plane] = exchanged(planes[plane], crossed);
        }
    }
};

}  // namespace hush
