#include "arrays.h"
#include "receive/head/detector.h"
#include "receive/head/preamble_matcher.h"

namespace ifdma {

void bind_preamble(py::module_& module)
{
    const Record match(
        module, "_kernels.Match",
        { "dc", "power", "hypothesis", "energy", "earliest", "latest", "strongest", "centre" });
    const Record candidate(module, "_kernels.Candidate", { "position", "likeness", "frequency", "beam" });

    py::class_<PreambleMatcher>(module, "PreambleMatcher", py::module_local())
        .def(py::init([](int block, int prefix, std::array<int, PreambleMatcher::blocks> signs,
                         const Samples& templates) {
            require(block > 0 && block < 1 << 20, "the block is out of range");
            return PreambleMatcher(block, prefix, signs,
                                   { templates.data(), templates.data() + templates.size() });
        }))
        .def("match", [match](const PreambleMatcher& matcher, const Antennas& samples, double frequency,
                              size_t likely, float enough) {
            require(samples.count == 1 && samples.length >= matcher.samples_needed(),
                    "need one beam, with a preamble's samples");
            const Match found = matcher.match(samples.first, frequency, likely, enough);
            return match(found.dc, found.power, found.hypothesis, found.energy, found.earliest, found.latest,
                         found.strongest, found.centre);
        });

    py::class_<Detector>(module, "Detector", py::module_local())
        .def(py::init<int, const std::array<int, Detector::blocks>&, int>())
        .def("restart", &Detector::restart)
        .def("scan", [candidate](Detector& detector, const Antennas& samples, int64_t origin) {
            py::list records;
            for (const Candidate& found :
                 unlocked_if_long(samples, [&] { return detector.scan(samples, origin); }))
                records.append(candidate(found.position, found.likeness, found.frequency, found.beam));
            return records;
        });
}

} // namespace ifdma
