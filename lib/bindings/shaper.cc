#include "transmit/shaper.h"
#include "arrays.h"
#include "transmit/drifting_filter.h"

namespace ifdma {
namespace {

// The burst is made at the start of `room` if it fits there.
py::object shape(const Shaper& shaper, const std::vector<Samples>& parts, float gain, float limit,
                 std::optional<Samples> room)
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

Samples drifting(const Samples& values, const py::array_t<float, py::array::c_style>& taps, int step,
                 py::ssize_t size, double delay, double stretch, double frequency, cf gain, float limit)
{
    require(taps.ndim() == 2 && taps.size() > 0 && taps.size() < 1 << 24, "the taps must be a table");
    require(step == 1 || step == 2, "the step must be 1 or 2");
    require(size >= 0 && size < 1 << 30, "the size must be from 0 to 2^30");
    require(std::abs(delay) < 1e6 && std::abs(stretch) < 0.01 && std::abs(frequency) < 1e6,
            "the delay, the stretch or the frequency is out of range");
    Samples samples(size);
    cf* out = samples.mutable_data();
    {
        py::gil_scoped_release unlocked;
        filter_drifting({ taps.data(), int(taps.shape(0)), int(taps.shape(1)), step }, values.data(),
                        values.size(), { delay, stretch, frequency }, gain, limit, out, size);
    }
    return samples;
}

} // namespace

void bind_shaper(py::module_& module)
{
    using namespace py::literals;

    py::class_<Shaper>(module, "Shaper", py::module_local())
        .def(py::init<const std::vector<float>&, int>(), "taps"_a, "samples_per_chip"_a)
        .def("shape", shape, "parts"_a, "gain"_a, "limit"_a, "room"_a.noconvert() = py::none());
    module.def("filter_drifting", drifting, "values"_a, "taps"_a, "step"_a, "size"_a, "delay"_a, "stretch"_a,
               "frequency"_a, "gain"_a, "limit"_a);
}

} // namespace ifdma
