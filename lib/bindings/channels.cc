#include "arrays.h"
#include "channels/moving_filter.h"

namespace ifdma {

void bind_channels(py::module_& module)
{
    module.def("filter_moving", [](const Samples& samples, const Samples& early, const Samples& late,
                                   const py::array_t<int64_t, py::array::c_style>& windows, int step,
                                   int skip, int count) {
        require(early.ndim() == 2 && late.ndim() == 2 && early.shape(0) == late.shape(0) &&
                    early.shape(1) == late.shape(1) && early.shape(1) % 4 == 0 &&
                    windows.size() == early.shape(0),
                "each step needs a window and two rows of taps, each of a multiple of four");
        const int64_t end = int64_t(skip) + count, length = early.shape(1);
        require(step > 0 && skip >= 0 && count >= 0 && end <= windows.size() * int64_t(step),
                "the outputs must lie within the steps");
        for (int64_t at = skip; at < end; at = (at / step + 1) * step) {
            const int64_t window = windows.data()[at / step],
                          last = std::min<int64_t>(end - at / step * step, step) - 1;
            require(window >= -(at % step) && window <= samples.size() - length - last,
                    "a window lies outside the samples");
        }
        const MovingTaps taps{ early.data(), late.data(), windows.data(), size_t(length), size_t(step) };
        Samples out(count);
        const cf* from = samples.data();
        cf* to = out.mutable_data();
        {
            py::gil_scoped_release unlocked;
            filter_moving(from, taps, size_t(skip), to, size_t(count));
        }
        return out;
    });
}

} // namespace ifdma
