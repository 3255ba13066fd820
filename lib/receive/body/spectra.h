// Turns received samples, at two to a chip, into the spectra of blocks.
#pragma once

#include "fft.h"
#include "receive/antennas.h"

#include <map>

namespace ifdma {

// What is known of a frame before its pilots are read.
struct Alignment {
    double start = 0;       // the sample at which the first block's window begins
    double frequency = 0;   // carrier offset, in cycles a sample
    double drift = 0;       // by what part the frame is longer here than when it was sent
    PerAntenna<cf> dc{};    // subtracted from each sample
    PerAntenna<cf> image{}; // then this much of the sample's conjugate is added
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
    size_t tap_row() const { return size_t(bins() + 6) / 4 * 4; }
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
        Reader(const Spectra& spectra, const Antennas& samples, const Alignment& alignment);
        int antennas() const { return samples_.count; }
        // Moves every window so many samples later, and each block's by so many more than the one before.
        void shift(double samples, double per_block)
        {
            alignment_.start += samples, alignment_.drift += per_block / spectra_.block_samples();
        }
        // Asks for a block's samples, which another core may hold, while the ones before it are worked on.
        void prefetch(int block) const;
        // The spectrum of `block`, times `factor`.
        void read(int block, cf factor, cf* bins, int antenna = 0);
        // The M chips of `block`, once its bins are weighed by `taps`, and each subcarrier's are added
        // together. The taps have a row of `tap_row()` for each antenna, which ends in zeros. The chips are
        // multiplied by `factor` and turned by `radians`. Returns the mean power of each antenna's samples.
        PerAntenna<float> read_chips(int block, const cf* taps, cf factor, double radians, cf* chips);

    private:
        enum Row {
            window,
            spectrum,
            folded,
            straight,
            crossed
        }; // the last two again for each further antenna
        cf* row(Row which, int antenna = 0) { return &rows_[(which + 2 * antenna) * row_]; }
        double window_start(int block) const
        {
            return alignment_.start + double(block) * spectra_.block_samples() * (1 + alignment_.drift);
        }
        // Moves to a block. Its spectra are still to be multiplied by `factor`, and by the ramp that is
        // returned.
        const cf* seek(int block, double radians, cf& factor);
        // Fills the spectrum's row, and returns the mean power of the samples.
        float transform(int antenna);

        const Spectra& spectra_;
        Antennas samples_;
        Alignment alignment_;
        ptrdiff_t first_ = 0; // the window's sample
        size_t row_;
        aligned<cf> rows_;
    };

private:
    static constexpr int delay_steps = 128;
    int subcarriers_, prefix_, edge_;
    Fft fft_, inverse_;
    std::map<int, Fft> to_delays_;
    Vector<float> pulse_;
    Vector<cf> ramps_; // for each fraction of a sample from -1/2 to 1/2, what undoes it in each bin
};

// Multiplies each bin by the conjugate of what was sent on its subcarrier.
void divide_by_pilot(const Spectra& spectra, const cf* sent, cf* bins);

} // namespace ifdma
