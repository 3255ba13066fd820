#include "arrays.h"
#include "receive/head/detector.h"
#include "receive/head/preamble_matcher.h"

namespace ifdma {

void bind_preamble(py::module_& module)
{
    using namespace py::literals;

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
        .def(py::init([](int block, int prefix, std::array<int, PreambleMatcher::blocks> signs,
                         const Samples& templates) {
            require(block > 0 && block < 1 << 20, "the block is out of range");
            return PreambleMatcher(block, prefix, signs,
                                   { templates.data(), templates.data() + templates.size() });
        }))
        .def("match", [](const PreambleMatcher& matcher, const Samples& samples, double frequency,
                         size_t likely, float enough) {
            require(size_t(samples.size()) >= matcher.samples_needed(), "too few samples");
            return matcher.match(samples.data(), frequency, likely, enough);
        });

    py::class_<Candidate>(module, "Candidate", py::module_local())
        .def_readonly("position", &Candidate::position)
        .def_readonly("likeness", &Candidate::likeness)
        .def_readonly("frequency", &Candidate::frequency)
        .def_readonly("beam", &Candidate::beam);

    py::class_<Detector>(module, "Detector", py::module_local())
        .def(py::init<int, const std::array<int, Detector::blocks>&, int64_t, int>(), "block_samples"_a,
             "signs"_a, "start"_a, "antennas"_a = 1)
        .def("scan", [](Detector& detector, const Antennas& samples, int64_t origin) {
            py::gil_scoped_release unlocked;
            return detector.scan(samples, origin);
        });
}

} // namespace ifdma
