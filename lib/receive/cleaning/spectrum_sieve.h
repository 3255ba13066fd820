// Tells other people's signals from ours in one window's spectrum.
//
// Our own signal is a comb of lines, so a bin is never compared with the mean. The band is cut into cells as
// wide as the head's lines are apart, and the upper quartile of their peaks is the envelope of all that is
// wide: noise, a head, a body on many subcarriers. A body's map adds a guard over each sender's subcarriers.
// What stands far above both is not ours. If it has the shape of a sinusoid, only that sinusoid is taken;
// otherwise its bins are taken whole.
#pragma once

#include "body_guard.h"
#include "hann_spectrum.h"
#include "tones.h"

#include <array>
#include <bitset>

namespace ifdma {

class SpectrumSieve
{
public:
    static constexpr int smallest = 512; // bins; the size is a power of two

    SpectrumSieve(int size, double rolloff);

    // The next window does not follow the last. With no `body`, only a head counts as ours from now on.
    void restart(const Occupancy* body);

    // Takes what is not ours out of `size` samples, less `dc`, under a Hann window. Returns whether there is
    // enough of it to matter.
    bool sift(const cf* samples, cf dc);
    // The weighted mean of those samples, less `dc`.
    cf mean() const { return mean_; }

    // These tell of the last window, if `sift` returned true.
    const cf* foreign() const { return foreign_.data(); } // the spectrum that was taken
    // The sinusoids that were taken, or none if anything else was.
    const std::vector<Tone>& tones() const { return tones_; }
    float remaining() const { return remaining_; } // the energy that was left
    void add_foreign_powers(double* sums) const;   // bin by bin

private:
    static constexpr int cells = 64;
    using PerCell = std::array<float, cells>;

    struct Suspect {
        int cell;
        bool outside, was_noisy;
    };

    int cell_bins() const { return size_ / cells; }
    int wrap(int bin) const { return bin & (size_ - 1); }
    float power_at(int bin) const { return spectrum_.powers()[bin]; }
    float energy_of(int cell) const;
    bool outside(int bin) const;
    float ours(int bin) const;
    void find_suspects(const PerCell& peaks, const PerCell& energies);
    void take(int bin, cf part);
    bool take_tone(int peak);
    void take_run(int seed);
    void take_tones();
    void take_bands(const PerCell& energies);

    int size_, cell_bits_;
    double rolloff_;
    const Occupancy* body_ = nullptr;
    std::optional<BodyGuard> guard_;     // made when the body first needs it
    std::array<int, cells> noisy_for_{}; // windows for which each cell is still remembered as noisy

    HannSpectrum spectrum_;
    cf mean_;
    float envelope_ = 0, remaining_ = 0;
    std::vector<Suspect> suspects_;
    aligned<cf> foreign_;
    std::bitset<cells> taken_from_; // the cells in which `foreign_` is not zero
    std::vector<Tone> tones_;
    bool took_run_ = false;
};

} // namespace ifdma
