#include "receive/head/clear_head.h"
#include "held_pattern.h"

namespace ifdma {
namespace {

py::object bytes_or_none(const std::optional<std::string>& message)
{
    return message ? py::object(py::bytes(*message)) : py::none();
}

// It is over too soon to be worth releasing the interpreter's lock.
py::tuple read_clear_head(ClearHeadReader& reader, const HeldPattern& pattern, const Antennas& samples,
                          double start, double frequency, cf dc, float gain, int lead_blocks,
                          size_t lead_size, size_t description_size)
{
    pattern.check(reader.head);
    require(samples.count == 1, "a clear head is read from one beam");
    const auto found = reader.read(pattern, samples.first, samples.length, { start, frequency, dc, gain },
                                   lead_blocks, lead_size, description_size);
    return py::make_tuple(bytes_or_none(found.lead), bytes_or_none(found.description), found.frequency,
                          found.drift);
}

} // namespace

void bind_clear_head(py::module_& module)
{
    py::class_<ClearHeadReader>(module, "ClearHeadReader", py::module_local())
        .def(py::init<const Body&, const Spectra&>(), py::keep_alive<1, 2>())
        .def("read", read_clear_head);
}

} // namespace ifdma
