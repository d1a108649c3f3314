#include <nanobind/nanobind.h>

#include "simd.hpp"

NB_MODULE(shares, module) { module.def("uses_avx2", &hush::use_avx2); }
