// Memory-mapped arrays that are checksummed a block at a time, when the block is first read.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <memory>
#include <stdexcept>
#include <string>

namespace hush::views {

constexpr size_t block_bytes = 1024;

struct Damaged : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
    __builtin_prefetch(address);
#endif
}

// Detects accidents, not forgery. Each step is a bijection, so one changed word always shows.
inline uint64_t block_sum(const uint8_t* bytes, size_t size) {
    uint8_t padded[block_bytes];
    if (size < block_bytes) {
        std::memset(padded, 0, block_bytes);
        bytes = static_cast<const uint8_t*>(std::memcpy(padded, bytes, size));
    }
    const auto mix = [](uint64_t state, uint64_t word) {
        state = (state ^ word) * 0x9E3779B97F4A7C15u;
        return state ^ state >> 32;
    };
    uint64_t lanes[4] = {1, 2, 3, 4};
    for (size_t at = 0; at < block_bytes; at += sizeof lanes) {
        uint64_t words[4];
        std::memcpy(words, bytes + at, sizeof words);
        for (int lane = 0; lane < 4; ++lane) lanes[lane] = mix(lanes[lane], words[lane]);
    }
    return mix(mix(mix(mix(0, lanes[0]), lanes[1]), lanes[2]), lanes[3]);
}

inline size_t block_count(size_t bytes) { return (bytes + block_bytes - 1) / block_bytes; }

class Guarded {
public:
    // Without `sums` the array was made by this process, and only its bounds are checked.
    Guarded(const uint8_t* bytes, size_t size, const uint64_t* sums, std::string complaint)
        : bytes_(bytes), size_(size), sums_(sums), complaint_(std::move(complaint)),
          sound_(sums ? new std::atomic<bool>[block_count(size)]() : nullptr) {}

    [[noreturn]] void fail() const { throw Damaged(complaint_); }

    void check(size_t begin, size_t end) const {
        if (begin > end || end > size_) fail();
        if (!sums_ || begin == end) return;
        for (size_t block = begin / block_bytes; block * block_bytes < end; ++block) {
            if (!sound_[block].load(std::memory_order_relaxed)) verify(block);
        }
    }

    template <class T>
    size_t count() const {
        return size_ / sizeof(T);
    }

    template <class T>
    const T* range(uint64_t begin, uint64_t end) const {
        if (begin > end || end > count<T>()) fail();
        check(begin * sizeof(T), end * sizeof(T));
        return reinterpret_cast<const T*>(bytes_) + begin;
    }

    template <class T>
    T at(uint64_t index) const {
        return *range<T>(index, index + 1);
    }

    template <class T>
    void prefetch(uint64_t index) const {
        if (index < count<T>()) views::prefetch(bytes_ + index * sizeof(T));
    }

private:
    void verify(size_t block) const {
        const size_t start = block * block_bytes;
        if (block_sum(bytes_ + start, std::min(block_bytes, size_ - start)) != sums_[block]) fail();
        sound_[block].store(true, std::memory_order_relaxed);
    }

    const uint8_t* bytes_;
    size_t size_;
    const uint64_t* sums_;
    std::string complaint_;
    std::unique_ptr<std::atomic<bool>[]> sound_;
};

}  // namespace hush::views
