#include "receive/cleaning/resampler.h"
#include "arrays.h"

namespace ifdma {

void bind_resampler(py::module_& module)
{
    using namespace py::literals;

    module.def(
        "resample",
        [](const Samples& samples, const py::array_t<float, py::array::c_style>& taps, double start,
           double step) {
            require(taps.ndim() == 2 && taps.shape(0) >= 2 && taps.shape(1) >= 8 && taps.shape(1) % 8 == 0,
                    "the taps must be two or more rows, each of a multiple of eight");
            require(start >= 0 && start <= 1e9 && step >= 0.125 && step <= 1e9,
                    "the start or the step is out of range");
            const FilterBank bank{ taps.data(), size_t(taps.shape(0) - 1), size_t(taps.shape(1) / 2) };
            const size_t available = samples.size();
            const double room = double(available) - double(bank.length) + 1 - start;
            const size_t count = room > 0 ? size_t(std::ceil(room / step)) : 0;
            Samples out(count);
            const cf* from = samples.data();
            cf* to = out.mutable_data();
            {
                py::gil_scoped_release unlocked;
                resample(from, available, bank, start, step, to, count);
            }
            return out;
        },
        "samples"_a, "taps"_a, "start"_a, "step"_a);
}

} // namespace ifdma
