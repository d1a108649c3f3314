#include "arrays.hpp"

void bind_planes(nb::module_& module);
void bind_gates(nb::module_& module);
void bind_records(nb::module_& module);
void bind_parities(nb::module_& module);
void bind_permutations(nb::module_& module);
void bind_quicksort(nb::module_& module);

NB_MODULE(shares, module) {
    module.def("uses_avx2", &hush::use_avx2);
    bind_planes(module);
    bind_gates(module);
    bind_records(module);
    bind_parities(module);
    bind_permutations(module);
    bind_quicksort(module);
}
