#include "receive/sample_checks.h"
#include "arrays.h"

namespace ifdma {

void bind_sample_checks(py::module_& module)
{
    using namespace py::literals;

    module.def(
        "screen",
        [](const Samples& samples, cf previous, Samples out) {
            require(out.size() == samples.size(), "the arrays differ in size");
            const Screening found = screen(samples.data(), samples.size(), previous, out.mutable_data());
            return std::pair(found.invalid, found.clipped);
        },
        "samples"_a, "previous"_a, "out"_a.noconvert());

    module.def("survey", [](const Samples& samples) {
        const Survey found = survey(samples.data(), samples.size());
        return std::tuple(std::pair(found.dc.mean, found.dc.variance), found.power,
                          std::pair(found.imbalance.mean, found.imbalance.variance));
    });
}

} // namespace ifdma
