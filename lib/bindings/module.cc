#include "arrays.h"

PYBIND11_MODULE(_kernels, module)
{
    module.doc() = "The hot loops of gr-ifdma. Private: use gnuradio.ifdma.";
    ifdma::bind_waveform(module);
    ifdma::bind_samples(module);
    ifdma::bind_body(module);
}
