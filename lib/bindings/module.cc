#include "arrays.h"

namespace ifdma {

void bind_waveform(py::module_& module);
void bind_body(py::module_& module);
void bind_body_queue(py::module_& module);
void bind_clear_head(py::module_& module);
void bind_segments(py::module_& module);
void bind_hybrid_arq(py::module_& module);
void bind_turbo_equaliser(py::module_& module);
void bind_shaper(py::module_& module);
void bind_sample_checks(py::module_& module);
void bind_resampler(py::module_& module);
void bind_channels(py::module_& module);
void bind_cleaners(py::module_& module);
void bind_preamble(py::module_& module);
void bind_spread_head(py::module_& module);

} // namespace ifdma

PYBIND11_MODULE(_kernels, module)
{
    module.doc() = "The hot loops of gr-ifdma. Private: use gnuradio.ifdma.";
    ifdma::bind_waveform(module);
    ifdma::bind_body(module);
    ifdma::bind_body_queue(module);
    ifdma::bind_clear_head(module);
    ifdma::bind_segments(module);
    ifdma::bind_hybrid_arq(module);
    ifdma::bind_turbo_equaliser(module);
    ifdma::bind_shaper(module);
    ifdma::bind_sample_checks(module);
    ifdma::bind_resampler(module);
    ifdma::bind_channels(module);
    ifdma::bind_cleaners(module);
    ifdma::bind_preamble(module);
    ifdma::bind_spread_head(module);
}
