#include "arrays.hpp"

void bind_field(nb::module_& module);
void bind_lanes(nb::module_& module);
void bind_wide(nb::module_& module);

NB_MODULE(checked, module) {
    bind_field(module);
    bind_lanes(module);
    bind_wide(module);
}
