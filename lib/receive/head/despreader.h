// The transforms with which a spread head is read, one period of P chips at a time.
//
// Each period is cut out with half a period more on either side, so that it holds every echo, and is kept as
// a spectrum of 4P bins. A response has 2P lags of one sample each, with no delay at lag P.
#pragma once

#include "fft.h"
#include "receive/body/spectra.h"

#include <vector>

namespace ifdma {

class Despreader
{
public:
    // `pulse` is the gain of the matched filter in each of the 4P bins.
    explicit Despreader(std::vector<float> pulse);

    int chips() const { return bins() / 4; }
    int lags() const { return bins() / 2; }
    int bins() const { return int(pulse_.size()); }

    // The spectra of `periods` periods, filtered and each of unit power. The first chip peaks at the
    // alignment's start. Samples outside the array count as zero.
    void read(const cf* samples, size_t count, const Alignment& alignment, size_t periods, cf* spectra) const;
    // Each period's response to its `known` chips, which are zero where they are not known. Noise has unit
    // power there if all are known.
    void correlate(const cf* spectra, const cf* known, size_t periods, cf* responses) const;
    // Each period's chips, given the response to one chip.
    void equalise(const cf* spectra, const cf* responses, size_t periods, cf* chips) const;

private:
    std::vector<float> pulse_;
    Fft forward_, inverse_;
};

} // namespace ifdma
