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

// An array that takes the samples' memory with it.
Samples handed_over(Unfilled<cf> samples)
{
    auto* held = new Unfilled<cf>(std::move(samples));
    const py::capsule owner(held, [](void* memory) { delete static_cast<Unfilled<cf>*>(memory); });
    return Samples(py::ssize_t(held->size()), held->data(), owner);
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
    return py::make_tuple(handed_over(std::move(cleaned.samples)), as_tuples(cleaned.interferers),
                          cleaned.pulses, cleaned.pulse_power);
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
        // Gives the samples if they changed, where the last change ends, and the first that is still needed.
        .def(
            "cleaned",
            [](StreamCleaner& self, const Samples& samples, int64_t origin, int64_t start, int64_t stop) {
                self.advance(samples.data(), samples.size(), origin, stop);
                require(origin <= start && start <= stop && stop - origin <= samples.size(),
                        "the range is not within the samples");
                const int64_t until = self.changed_until(start, stop);
                std::optional<Samples> copy;
                if (until > start) {
                    copy.emplace(stop - start);
                    std::copy_n(samples.data() + (start - origin), copy->size(), copy->mutable_data());
                    self.correct(copy->mutable_data(), copy->size(), start);
                }
                return std::tuple(copy, until, self.needs_from());
            },
            "samples"_a, "origin"_a, "start"_a, "stop"_a)
        .def("lasting",
             [](const StreamCleaner& self, int64_t length) { return as_tuples(self.lasting(length)); });
    module.attr("CLEANER_LOOK_AHEAD") = StreamCleaner::look_ahead;
}

} // namespace ifdma
