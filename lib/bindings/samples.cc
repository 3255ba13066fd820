#include "samples.h"
#include "arrays.h"
#include "detector.h"
#include "preamble_matcher.h"

namespace ifdma {
namespace {

// The burst is made at the start of `room` if it fits there.
py::object shape(const Shaper& shaper, const std::vector<Samples>& parts, float gain, float limit, std::optional<Samples> room)
{
    std::vector<Shaper::Part> spans;
    size_t count = 0;
    for (const Samples& part : parts)
        spans.push_back({ part.data(), size_t(part.size()) }), count += part.size();
    const auto size = py::ssize_t(shaper.output_size(count));
    Samples samples = room && room->ndim() == 1 && room->size() >= size ? *room : Samples(size);
    cf* out = samples.mutable_data();
    {
        py::gil_scoped_release unlocked;
        shaper.shape(spans, gain, limit, out);
    }
    return samples[py::slice(0, size, 1)];
}

} // namespace

void bind_samples(py::module_& module)
{
    using namespace py::literals;

    py::class_<Shaper>(module, "Shaper", py::module_local())
        .def(py::init<const std::vector<float>&, int>(), "taps"_a, "samples_per_chip"_a)
        .def("shape", shape, "parts"_a, "gain"_a, "limit"_a, "room"_a.noconvert() = py::none());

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

    py::class_<Match>(module, "Match", py::module_local())
        .def_readonly("dc", &Match::dc)
        .def_readonly("power", &Match::power)
        .def_readonly("hypothesis", &Match::hypothesis)
        .def_readonly("energy", &Match::energy)
        .def_readonly("earliest", &Match::earliest)
        .def_readonly("latest", &Match::latest)
        .def_readonly("strongest", &Match::strongest)
        .def_readonly("centre", &Match::centre);

    py::class_<PreambleMatcher>(module, "PreambleMatcher", py::module_local())
        .def(py::init([](int block, int prefix, std::array<int, PreambleMatcher::blocks> signs, const Samples& templates) {
            require(block > 0 && block < 1 << 20, "the block is out of range");
            return PreambleMatcher(block, prefix, signs, { templates.data(), templates.data() + templates.size() });
        }))
        .def("match", [](const PreambleMatcher& matcher, const Samples& samples, double frequency) {
            require(size_t(samples.size()) >= matcher.samples_needed(), "too few samples");
            py::gil_scoped_release unlocked;
            return matcher.match(samples.data(), frequency);
        });

    py::class_<Candidate>(module, "Candidate", py::module_local())
        .def_readonly("position", &Candidate::position)
        .def_readonly("likeness", &Candidate::likeness)
        .def_readonly("frequency", &Candidate::frequency);

    py::class_<Detector>(module, "Detector", py::module_local())
        .def(py::init<int, const std::array<int, Detector::blocks>&, int64_t>(), "block_samples"_a, "signs"_a, "start"_a)
        .def("scan", [](Detector& detector, const Samples& samples, int64_t origin) {
            py::gil_scoped_release unlocked;
            return detector.scan(samples.data(), samples.size(), origin);
        });
}

} // namespace ifdma
