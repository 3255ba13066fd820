#include "held_pattern.h"
#include "receive/body/equaliser.h"
#include "receive/body/radio_faults.h"

namespace ifdma {
namespace {

Samples assemble(const Body& body, const HeldPattern& pattern, const Samples& symbols)
{
    pattern.check(body);
    require(size_t(symbols.size()) == body.size(pattern.data_blocks()),
            "the symbols do not fill the data blocks");
    Samples chips(py::ssize_t(pattern.blocks()) * body.multiplexer.block_chips());
    cf* out = chips.mutable_data();
    py::gil_scoped_release unlocked;
    body.assemble(pattern, symbols.data(), out);
    return chips;
}

} // namespace

void bind_body(py::module_& module)
{
    using namespace py::literals;
    const auto local = py::module_local();

    py::class_<HeldPattern>(module, "Pattern", local)
        .def(py::init<std::vector<int>, Samples, Samples, Samples>());
    py::class_<Spectra>(module, "Spectra", local).def(py::init<int, int, double>());

    py::class_<Alignment>(module, "Alignment", local)
        // The usual case, which is far quicker without the defaults.
        .def(py::init([](double start, double frequency, double drift) {
            return Alignment{ start, frequency, drift };
        }))
        .def(py::init([](double start, double frequency, double drift, const OneOrEach<cf>& dc,
                         const OneOrEach<cf>& image, float gain) {
                 return Alignment{ start, frequency, drift, per_antenna(dc), per_antenna(image), gain };
             }),
             "start"_a, "frequency"_a = 0, "drift"_a = 0, "dc"_a = std::vector<cf>(),
             "image"_a = std::vector<cf>(), "gain"_a = 1)
        .def_property(
            "start", [](const Alignment& alignment) { return alignment.start; },
            [](Alignment& alignment, double start) { alignment.start = start, alignment.tracked_blocks = 0; })
        .def_readwrite("frequency", &Alignment::frequency)
        .def_readwrite("drift", &Alignment::drift)
        .def_property(
            "dc", [](const Alignment& alignment) { return alignment.dc; },
            [](Alignment& alignment, const OneOrEach<cf>& dc) { alignment.dc = per_antenna(dc); })
        .def_property(
            "image", [](const Alignment& alignment) { return alignment.image; },
            [](Alignment& alignment, const OneOrEach<cf>& image) { alignment.image = per_antenna(image); })
        .def_readwrite("gain", &Alignment::gain);

    py::class_<RadioFaults>(module, "RadioFaults", local)
        .def(py::init<>())
        .def("correct", &RadioFaults::correct);

    py::class_<Equalised>(module, "Equalised", local)
        .def("symbols",
             [](const Equalised& heard, size_t user) {
                 require(user < heard.body.users.size(), "no such user");
                 return Samples(py::ssize_t(heard.data_blocks * heard.body.multiplexer.width(int(user))),
                                heard.symbols.data() + heard.body.offset(int(user), heard.data_blocks));
             })
        .def("sinr",
             [](const Equalised& heard, size_t user) {
                 require(user < heard.body.users.size(), "no such user");
                 return py::array_t<float>(
                     py::ssize_t(heard.data_blocks * heard.body.multiplexer.width(int(user))),
                     heard.weights.data() + heard.body.offset(int(user), heard.data_blocks));
             })
        .def_property_readonly("channel",
                               [](const Equalised& heard) {
                                   const py::ssize_t width = heard.body.multiplexer.subcarriers(),
                                                     rows = py::ssize_t(heard.channel.size()) / width;
                                   return rows == 1 ? Samples(width, heard.channel.data())
                                                    : Samples({ rows, width }, heard.channel.data());
                               })
        .def_readonly("missing_pilots", &Equalised::missing_pilots)
        .def_readonly("doubted_from", &Equalised::doubted_from)
        .def_readonly("antenna_signal", &Equalised::antenna_signal)
        .def_readonly("antenna_noise", &Equalised::antenna_noise)
        .def_readonly("antenna_clipped", &Equalised::antenna_clipped)
        .def_readonly("signal", &Equalised::signal)
        .def_readonly("noise", &Equalised::noise)
        .def_readonly("frequency", &Equalised::frequency)
        .def("oscillator",
             [](const Equalised& heard, size_t user) {
                 require(user < heard.oscillators.size(), "no such user");
                 const Oscillator& found = heard.oscillators[user];
                 return std::tuple(found.swing, found.linewidth, found.least_sinr);
             })
        .def_readonly("delay", &Equalised::delay)
        .def_readonly("drift", &Equalised::drift)
        .def_readonly("earliest", &Equalised::earliest)
        .def_readonly("latest", &Equalised::latest)
        .def_readonly("delay_period", &Equalised::delay_period);

    py::class_<Body>(module, "Body", local)
        .def(py::init<const std::vector<int>&, std::vector<Stream>, std::vector<User>, int>())
        .def("assemble", assemble)
        .def("track",
             [](const Body& body, const Spectra& spectra, const HeldPattern& pattern, const Antennas& samples,
                const Alignment& alignment) {
                 pattern.check(body, spectra);
                 return unlocked_if_long(samples,
                                         [&] { return track(body, spectra, pattern, samples, alignment); });
             })
        .def("equalise", [](const Body& body, const Spectra& spectra, const HeldPattern& pattern,
                            const Antennas& samples, const Alignment& alignment, bool one_sender) {
            pattern.check(body, spectra);
            return referring_to(body, [&] {
                return std::make_unique<Equalised>(body, spectra, pattern, samples, alignment, one_sender);
            });
        });
}

} // namespace ifdma
