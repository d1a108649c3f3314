// Tells valgrind's memcheck which bytes are secret, by calling them undefined. It then reports each
// branch and each address that depends on them. Outside valgrind these calls change nothing.
#pragma once

#include <cstddef>

#if __has_include(<valgrind/memcheck.h>)
#include <valgrind/memcheck.h>

namespace hush {
constexpr bool kHasMemcheck = true;
inline void mark_secret(const void* start, size_t bytes) {
    VALGRIND_MAKE_MEM_UNDEFINED(start, bytes);
}
inline void mark_public(const void* start, size_t bytes) {
    VALGRIND_MAKE_MEM_DEFINED(start, bytes);
}
inline unsigned memcheck_errors() { return VALGRIND_COUNT_ERRORS; }
}  // namespace hush

#else

namespace hush {
constexpr bool kHasMemcheck = false;
inline void mark_secret(const void*, size_t) {}
inline void mark_public(const void*, size_t) {}
inline unsigned memcheck_errors() { return 0; }
}  // namespace hush

#endif
