#include "receive/cleaning/sample_checks.h"
#include "arrays.h"

namespace ifdma {

void bind_sample_checks(py::module_& module)
{
    using namespace py::literals;

    module.def(
        "screen",
        [](const Samples& samples, cf previous, Samples out) {
            require(out.size() == samples.size(), "the arrays differ in size");
            cf* copy = out.mutable_data();
            py::gil_scoped_release unlocked;
            const Screening found = screen(samples.data(), samples.size(), previous, copy);
            return std::pair(found.invalid, found.clipped);
        },
        "samples"_a, "previous"_a, "out"_a.noconvert());

    module.def("steer", [](const Antennas& samples, const std::vector<cd>& weights) {
        require(weights.size() == size_t(samples.count), "need a weight for each antenna");
        Samples beam{ py::ssize_t(samples.length) };
        steer(samples, per_antenna<cd>(weights), beam.mutable_data());
        return beam;
    });

    module.def("survey", [](const Samples& samples) {
        const Survey found = survey(samples.data(), samples.size());
        return std::tuple(std::pair(found.dc.mean, found.dc.variance), found.power,
                          std::pair(found.imbalance.mean, found.imbalance.variance));
    });
}

} // namespace ifdma
