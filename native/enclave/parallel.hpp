// Spreads independent tasks over the cores. Who runs which task never depends on a secret.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <system_error>
#include <thread>
#include <vector>

#if defined(__linux__)
#include <sched.h>
#endif

namespace hush {

inline size_t cores() {
#if defined(__linux__)
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
    return std::max(1u, std::thread::hardware_concurrency());
}

// How many threads are worth starting for a loop that goes over `bytes` bytes in all.
inline size_t threads_for(size_t bytes) {
    constexpr size_t kBytesPerThread = 2 << 20;
    return bytes < 2 * kBytesPerThread ? 1 : std::min(cores(), bytes / kBytesPerThread);
}

// Calls task(0) to task(count - 1). A task must not throw.
template <class Task>
void parallel_for(size_t count, size_t threads, Task task) {
    std::atomic<size_t> next{0};
    auto work = [&] {
        for (size_t index; (index = next.fetch_add(1)) < count;) task(index);
    };
    std::vector<std::thread> helpers;
    helpers.reserve(threads);
    try {
        while (helpers.size() + 1 < std::min(threads, count)) helpers.emplace_back(work);
    } catch (const std::system_error&) {
        // The threads that did start take over the tasks.
    }
    work();
    for (std::thread& helper : helpers) helper.join();
}

// Calls task(begin, end) on consecutive ranges of at most `step` that cover 0 to `count`.
template <class Task>
void parallel_ranges(size_t count, size_t step, size_t threads, Task task) {
    parallel_for((count + step - 1) / step, threads,
                 [&](size_t index) { task(index * step, std::min(count, (index + 1) * step)); });
}

}  // namespace hush
