#include "arrays.h"
#include "format/coding.h"
#include "receive/head/despreader.h"
#include "receive/head/run_detector.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr int half_rate = 1; // as coding.h counts
constexpr size_t max_message = 1 << 16;

size_t coded_bits(size_t size) { return 16 * size + 12; }

py::array_t<uint8_t> encode_message(const std::string& message)
{
    require(message.size() < max_message, "the message is too long");
    py::array_t<uint8_t> bits(py::ssize_t(coded_bits(message.size())));
    encode_bits(message, half_rate, 0, bits.mutable_data(), bits.size());
    return bits;
}

// `soft` goes round the codeword any number of times, at any scale.
py::bytes decode_message(const py::array_t<float, py::array::c_style>& soft, size_t size)
{
    require(size < max_message, "the message is too long");
    std::vector<float> sums(coded_bits(size));
    for (size_t at = 0, count = soft.size(); at < count; at += sums.size())
        for (size_t i = 0; i < std::min(sums.size(), count - at); i++)
            sums[i] += soft.data()[at + i];
    float total = 1e-30f;
    for (float sum : sums)
        total += std::abs(sum);
    const float scale = soft_unit * float(sums.size()) / total;
    std::vector<int8_t> quantised(sums.size());
    for (size_t i = 0; i < sums.size(); i++)
        quantised[i] = int8_t(std::fmin(std::fmax(sums[i] * scale, -127.f), 127.f));
    return decode_bits(quantised.data(), quantised.size(), half_rate, 0, size);
}

// Calls a method of the despreader that makes one row of its result from a row of each argument.
template <typename Method>
Samples by_periods(const Despreader& despreader, Method method, const Samples& spectra, const Samples& other,
                   int other_width, int result_width)
{
    const py::ssize_t periods = spectra.size() / despreader.bins();
    require(other.size() == periods * other_width, "the arrays are not of the same periods");
    Samples result({ periods, py::ssize_t(result_width) });
    cf* out = result.mutable_data();
    py::gil_scoped_release unlocked;
    (despreader.*method)(spectra.data(), other.data(), periods, out);
    return result;
}

} // namespace

void bind_spread_head(py::module_& module)
{
    const auto local = py::module_local();
    module.def("encode_message", encode_message);
    module.def("decode_message", decode_message);

    py::class_<Run>(module, "Run", local)
        .def_readonly("window", &Run::window)
        .def_readonly("peak", &Run::peak)
        .def_readonly("frequency", &Run::frequency)
        .def_readonly("drift", &Run::drift)
        .def_readonly("share", &Run::share)
        .def_readonly("evidence", &Run::evidence)
        .def_readonly("mirrored", &Run::mirrored)
        .def_readonly("beams", &Run::beams);

    py::class_<RunDetector>(module, "RunDetector", local)
        .def(py::init([](const Samples& teeth, int periods, double max_frequency) {
            return RunDetector({ teeth.data(), teeth.data() + teeth.size() }, periods, max_frequency);
        }))
        .def("scan", [](const RunDetector& detector, const Antennas& samples, size_t hop) {
            py::gil_scoped_release unlocked;
            return detector.scan(samples, hop);
        });

    py::class_<Despreader>(module, "Despreader", local)
        .def(py::init<std::vector<float>>())
        .def("read",
             [](const Despreader& self, const Samples& samples, const Alignment& alignment, size_t periods) {
                 require(periods <= size_t(1 << 24) / self.bins(), "no head has so many periods");
                 Samples spectra({ py::ssize_t(periods), py::ssize_t(self.bins()) });
                 cf* out = spectra.mutable_data();
                 py::gil_scoped_release unlocked;
                 self.read(samples.data(), samples.size(), alignment, periods, out);
                 return spectra;
             })
        .def("correlate",
             [](const Despreader& self, const Samples& spectra, const Samples& known) {
                 return by_periods(self, &Despreader::correlate, spectra, known, self.chips(), self.lags());
             })
        .def("equalise", [](const Despreader& self, const Samples& spectra, const Samples& responses) {
            return by_periods(self, &Despreader::equalise, spectra, responses, self.lags(), self.chips());
        });
}

} // namespace ifdma
