// FFTW plans with owners.
#pragma once

#include "simd.h"
#include "vector.h"

#include <fftw3.h>

#include <memory>

namespace ifdma {

// Says that the code relies on the alignment.
template <typename T>
using aligned = Vector<T>;

enum class Direction { forward = FFTW_FORWARD, inverse = FFTW_BACKWARD };

// `count` unscaled transforms of `size` points, on arrays aligned as `aligned` ones are.
class Fft
{
public:
    enum class Layout {
        rows,           // one transform after another, out of place
        columns_inplace // point i of transform j at i * count + j, with any alignment
    };

    Fft(int size, int count, Direction direction, Layout layout = Layout::rows);

    void operator()(const cf* in, cf* out) const
    {
        fftwf_execute_dft(plan_.get(), reinterpret_cast<fftwf_complex*>(const_cast<cf*>(in)),
                          reinterpret_cast<fftwf_complex*>(out));
    }

private:
    std::shared_ptr<fftwf_plan_s> plan_;
};

} // namespace ifdma
