#include "arrays.h"
#include "receive/cleaning/span_cleaner.h"
#include "receive/cleaning/stream_cleaner.h"

namespace ifdma {
namespace {

using Findings = std::vector<std::tuple<double, double, double>>;

Findings as_tuples(const std::vector<Interferer>& interferers)
{
    Findings tuples;
    for (const Interferer& other : interferers)
        tuples.emplace_back(other.frequency, other.width, other.power);
    return tuples;
}

py::object clean(SpanCleaner& cleaner, const Samples& samples, const KnownBody* body)
{
    CleanedSpan cleaned;
    {
        py::gil_scoped_release unlocked;
        cleaned = cleaner.clean(samples.data(), samples.size(), body);
    }
    if (cleaned.samples.empty())
        return py::none();
    return py::make_tuple(Samples(py::ssize_t(cleaned.samples.size()), cleaned.samples.data()),
                          as_tuples(cleaned.interferers), cleaned.pulses, cleaned.pulse_power);
}

} // namespace

void bind_cleaners(py::module_& module)
{
    using namespace py::literals;
    using Senders = py::array_t<int32_t, py::array::c_style>;

    py::class_<SpanCleaner>(module, "SpanCleaner", py::module_local())
        .def(py::init<double>(), "rolloff"_a)
        .def("clean_head",
             [](SpanCleaner& self, const Samples& samples) { return clean(self, samples, nullptr); })
        .def(
            "clean_body",
            [](SpanCleaner& self, const Samples& samples, const Senders& senders, size_t block_samples,
               size_t start, double frequency, float power, const std::optional<Findings>& seen_in_head) {
                require(senders.size() >= 2 && senders.size() <= 8192, "M is out of range");
                require(std::abs(frequency) <= 1, "the frequency is out of range");
                require(block_samples <= 1 << 16, "the block is too long");
                KnownBody body{ { { senders.data(), senders.data() + senders.size() }, frequency, {} },
                                start,
                                block_samples,
                                power };
                if (seen_in_head) {
                    auto& seen = body.occupancy.seen_in_head.emplace();
                    for (const auto& [centre, width, level] : *seen_in_head)
                        seen.push_back({ centre, width, level });
                }
                for (int sender : body.occupancy.senders)
                    require(sender < senders.size(), "a sender's number must be below M");
                return clean(self, samples, &body);
            },
            "samples"_a, "senders"_a, "block_samples"_a, "start"_a, "frequency"_a, "power"_a,
            "seen_in_head"_a);

    py::class_<StreamCleaner>(module, "StreamCleaner", py::module_local())
        .def(py::init<double>(), "rolloff"_a)
        .def("restart", &StreamCleaner::restart)
        .def("forget_before", &StreamCleaner::forget_before)
        .def_property_readonly("needs_from", &StreamCleaner::needs_from)
        .def(
            "cleaned",
            [](StreamCleaner& self, const Samples& samples, int64_t origin, int64_t start, int64_t stop) {
                self.advance(samples.data(), samples.size(), origin, stop);
                require(origin <= start && start <= stop && stop - origin <= samples.size(),
                        "the range is not within the samples");
                if (!self.changes(start, stop))
                    return std::optional<Samples>();
                Samples copy(stop - start, samples.data() + (start - origin));
                self.correct(copy.mutable_data(), copy.size(), start);
                return std::optional(copy);
            },
            "samples"_a, "origin"_a, "start"_a, "stop"_a)
        .def("lasting",
             [](const StreamCleaner& self, int64_t length) { return as_tuples(self.lasting(length)); });
    module.attr("CLEANER_LOOK_AHEAD") = StreamCleaner::look_ahead;
}

} // namespace ifdma
