#include "samples.h"
#include "arrays.h"
#include "detector.h"

namespace ifdma {

void bind_samples(py::module_& module)
{
    using namespace py::literals;

    py::class_<Shaper>(module, "Shaper", py::module_local())
        .def(py::init<const std::vector<float>&, int>(), "taps"_a, "samples_per_chip"_a)
        .def("shape", [](const Shaper& shaper, const Samples& chips, float gain, float limit) {
            const size_t count = chips.size();
            Samples samples(py::ssize_t(shaper.output_size(count)));
            cf* out = samples.mutable_data();
            {
                py::gil_scoped_release unlocked;
                shaper.shape(chips.data(), count, gain, limit, out);
            }
            return samples;
        });

    module.def(
        "screen",
        [](const Samples& samples, cf previous, Samples out) {
            require(out.size() == samples.size(), "the arrays differ in size");
            const Screening found = screen(samples.data(), samples.size(), previous, out.mutable_data());
            return std::pair(found.invalid, found.clipped);
        },
        "samples"_a, "previous"_a, "out"_a.noconvert());

    module.def("moments", [](const Samples& samples, size_t parts, cf dc) {
        require(parts > 0, "need at least one part");
        py::array_t<cd> table({ size_t(3), parts });
        auto rows = table.mutable_unchecked<2>();
        const size_t size = samples.size() / parts;
        for (size_t i = 0; i < parts; i++) {
            const Moments part = moments(samples.data() + i * size, size, dc);
            rows(0, i) = part.mean, rows(1, i) = part.square, rows(2, i) = part.power;
        }
        return table;
    });

    py::class_<Candidate>(module, "Candidate", py::module_local())
        .def_readonly("position", &Candidate::position)
        .def_readonly("likeness", &Candidate::likeness)
        .def_readonly("frequency", &Candidate::frequency);

    py::class_<Detector>(module, "Detector", py::module_local())
        .def(py::init<int, const std::array<int, Detector::blocks>&>(), "block_samples"_a, "signs"_a)
        .def("scan", [](Detector& detector, const Samples& samples, int64_t origin) {
            py::gil_scoped_release unlocked;
            return detector.scan(samples.data(), samples.size(), origin);
        });
}

} // namespace ifdma
