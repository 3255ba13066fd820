// Turns received samples, at two to a chip, into the spectra of blocks.
#pragma once

#include "fft.h"

#include <map>
#include <vector>

namespace ifdma {

// What is known of a frame before its pilots are read.
struct Alignment {
    double start = 0;     // the sample at which the first block's window begins
    double frequency = 0; // carrier offset, in cycles a sample
    double drift = 0;     // by what part the frame is longer here than when it was sent
    cf dc = 0;            // subtracted from each sample
    cf image = 0;         // then this much of the sample's conjugate is added
    float gain = 1;
    // The length of the body whose pilots it was fitted to, if every one was there. They need no second look.
    int tracked_blocks = 0;
};

// The bins of a 2M-point transform that the shaped signal reaches, in order of frequency. A subcarrier near
// the band's edge shows up in two of them, M apart.
class Spectra
{
public:
    Spectra(int subcarriers, int prefix, double rolloff);

    int subcarriers() const { return subcarriers_; }
    int prefix() const { return prefix_; }
    int block_samples() const { return 2 * (subcarriers_ + prefix_); }
    int bins() const { return 2 * edge_ + 1; }
    int frequency(int bin) const { return bin - edge_; }
    int subcarrier(int bin) const { return frequency(bin) + (bin < edge_ ? subcarriers_ : 0); }
    // The gain of the root-raised-cosine pulse.
    float pulse(int bin) const { return pulse_[bin]; }
    // An inverse transform of `period` points, which is twice some divisor of M.
    const Fft& to_delays(int period) const { return to_delays_.at(period); }

    // Reads the blocks of one frame. Samples outside the array count as zero.
    class Reader
    {
    public:
        Reader(const Spectra& spectra, const cf* samples, size_t count, const Alignment& alignment);
        // Moves every window so many samples later, and each block's by so many more than the one before.
        void shift(double samples, double per_block)
        {
            alignment_.start += samples, alignment_.drift += per_block / spectra_.block_samples();
        }
        // The spectrum of `block`, times `factor`.
        void read(int block, cf factor, cf* bins);
        // The M chips of `block`, once its bins are weighed by `taps`, which three zeros follow, and each
        // subcarrier's are added together. They are multiplied by `factor` and turned by `radians`. Returns
        // the mean power of the block's samples.
        float read_chips(int block, const cf* taps, cf factor, double radians, cf* chips);

    private:
        enum Row { straight, crossed, window, spectrum, row_count };
        cf* row(Row which) { return &rows_[which * row_]; }
        // Fills the spectrum's row. It is still to be multiplied by `factor`, and by the ramp that is
        // returned.
        const cf* transform(int block, double radians, cf& factor);

        const Spectra& spectra_;
        const cf* samples_;
        ptrdiff_t count_;
        Alignment alignment_;
        float power_ = 0; // of the last window's samples
        size_t row_;
        aligned<cf> rows_;
    };

private:
    static constexpr int delay_steps = 128;
    int subcarriers_, prefix_, edge_;
    Fft fft_, inverse_;
    std::map<int, Fft> to_delays_;
    std::vector<float> pulse_;
    std::vector<cf> ramps_; // for each fraction of a sample from -1/2 to 1/2, what undoes it in each bin
};

} // namespace ifdma
