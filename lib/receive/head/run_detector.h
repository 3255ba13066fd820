// Finds the run that begins a spread head: one short sequence, sent over and over.
//
// The spectrum of a periodic signal is a comb, with one tooth for each chip of the period. A window of many
// periods is transformed, and the teeth's powers are added up for each place where the comb might lie, which
// covers every carrier offset and clock error at once. Each tooth is measured against the bins around it and
// capped, so tones and coloured noise count for little. The best comb is then correlated with the sequence's
// own spectrum. If it is the run, that gathers its energy at the delays of a few paths.
//
// Every receiver searches with the shortest window. To make that cheap, such a window is transformed only if
// its samples look as if they might repeat, which nine in ten windows of noise do not.
//
// Several antennas are first made independent and equally loud, which levels an interferer. Their combs are
// added up in power, and the best comb's teeth then show the beam in which it is correlated.
#pragma once

#include "fft.h"
#include "receive/antennas.h"

#include <optional>
#include <vector>

namespace ifdma {

struct Run {
    int64_t window;   // the sample at which the window begins
    double peak;      // samples from the window's middle to where a period's first chip peaks
    double frequency; // cycles a sample
    double drift;     // by what part the run is longer here than when it was sent
    double share;     // roughly the run's part of the power in a band of the chip rate
    double evidence;  // the log-likelihood ratio against a comb of random phases
    bool mirrored;    // I and Q are swapped, and `frequency` is that of the conjugated samples
    // Independent beams, of which the first holds most of the run. None for one antenna.
    std::vector<std::vector<cd>> beams;
};

class RunDetector
{
public:
    // `teeth` is the spectrum of one period as it is sent, at two samples a chip. A window has `periods`.
    RunDetector(std::vector<cf> teeth, int periods, double max_frequency);

    // Looks at each whole window that begins a multiple of `hop` samples into the array.
    std::vector<Run> scan(const Antennas& samples, size_t hop) const;

private:
    // A column counts half bins from the first bin of each tooth's row. A comb's slant is how many more
    // columns its outermost tooth lies from there, because of clock error.
    struct Comb {
        int column = 0, slant = 0;
        float score = 0;
    };
    struct Scratch;

    int first_bin(int tooth) const { return (tooth < 0 ? tooth + 2 * chips_ : tooth) * periods_; }
    int columns_off(int tooth, int slant) const { return slant * tooth / reach_; }
    int half_bin(int tooth, const Comb& comb) const;
    bool may_repeat(const Antennas& window, Scratch& scratch) const;
    void transform(const cf* samples, Scratch& scratch, cf* spectrum) const;
    std::optional<Matrix> find_beams(const Antennas& window, Scratch& scratch) const;
    void weigh_teeth(Scratch& scratch) const;
    Comb best_comb(Scratch& scratch) const;
    std::optional<Run> correlate(const Comb& comb, Scratch& scratch) const;

    std::vector<cf> teeth_;
    int chips_, periods_; // in a period, and in a window
    int reach_;           // teeth that are used on either side of the band's middle
    int max_shift_;       // teeth by which a carrier offset may move the comb
    int max_slant_;
    float threshold_;
    Fft window_fft_, delay_fft_;
};

} // namespace ifdma
