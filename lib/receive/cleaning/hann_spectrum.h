// The spectrum of some samples under a Hann window, and the power in each bin.
//
// This is most of the front end's work. FFTW, with a pass before it for the window and one after it for the
// powers, takes more than twice as long.
#pragma once

#include "fft.h"

#include <vector>

namespace ifdma {

class HannSpectrum
{
public:
    // Eight complex numbers.
    struct Eight {
        quad real, imag;
    };

    // The size is a power of two, from 512.
    explicit HannSpectrum(int size);

    // Of `size` samples, less `dc`. It is divided by the size, so an unscaled inverse undoes it.
    void transform(const cf* samples, cf dc);

    cf operator[](int bin) const
    {
        const Eight& eight = points_[place(bin)];
        return { eight.real[bin % 8], eight.imag[bin % 8] };
    }

    void set(int bin, cf value)
    {
        Eight& eight = points_[place(bin)];
        eight.real[bin % 8] = value.real(), eight.imag[bin % 8] = value.imag();
        powers_[bin] = power(value);
    }

    const float* powers() const { return powers_.data(); }

private:
    // The transform works in place, which leaves the eighths of the band interleaved.
    int place(int bin) const { return (bin & (length_ - 8)) + (bin >> length_bits_); }

    int length_, length_bits_; // of each lane's transform
    std::vector<int> first_places_;
    std::vector<cf> twiddles_;
    aligned<float> window_, powers_;
    aligned<Eight> points_, lane_twiddles_;
};

} // namespace ifdma
