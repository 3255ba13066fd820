#include "transmit/shaper.h"
#include "arrays.h"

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

} // namespace

void bind_shaper(py::module_& module)
{
    using namespace py::literals;

    py::class_<Shaper>(module, "Shaper", py::module_local())
        .def(py::init<const std::vector<float>&, int>(), "taps"_a, "samples_per_chip"_a)
        .def("shape", shape, "parts"_a, "gain"_a, "limit"_a, "room"_a.noconvert() = py::none());
}

} // namespace ifdma
