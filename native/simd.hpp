// Run-time choice between the AVX2 and the portable build of a loop.
#pragma once

#include <cstdlib>
#include <cstring>

#if defined(__GNUC__)
#define HUSH_INLINE __attribute__((always_inline))
#else
#define HUSH_INLINE
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define HUSH_X86 1
#define HUSH_AVX2 __attribute__((target("avx2")))
#else
#define HUSH_X86 0
#define HUSH_AVX2
#endif

namespace hush {

// True where the processor has AVX2 and HUSHGRAPH_SIMD is not "off".
inline bool use_avx2() {
#if HUSH_X86
    static const bool chosen = [] {
        const char* setting = std::getenv("HUSHGRAPH_SIMD");
        return !(setting && std::strcmp(setting, "off") == 0) && __builtin_cpu_supports("avx2");
    }();
    return chosen;
#else
    return false;
#endif
}

template <class Loop>
HUSH_AVX2 void run_with_avx2(Loop loop) {
    loop();
}

// Compiles `loop` twice and runs the build that suits the processor. Mark the lambda, and all that
// it calls, HUSH_INLINE: only inlined code takes on the AVX2 target.
template <class Loop>
void vectorised(Loop loop) {
    if (use_avx2()) {
        run_with_avx2(loop);
    } else {
        loop();
    }
}

}  // namespace hush
