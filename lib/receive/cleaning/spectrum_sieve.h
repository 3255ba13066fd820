// Tells other people's signals from ours in one window's spectrum.
//
// Our own signal is a comb of lines, so a bin is never compared with the mean. The band is cut into cells as
// wide as the head's lines are apart, and the upper quartile of their peaks is the envelope of all that is
// wide: noise, a head, a body on many subcarriers. A body's map adds a guard over each sender's subcarriers
// and their skirts, at the level that this window shows for the sender. What stands far above both is not
// ours. If it has the shape of a sinusoid, only that sinusoid is taken; otherwise its bins are taken whole.
#pragma once

#include "simd.h"

#include <array>
#include <optional>
#include <vector>

namespace ifdma {

// Frequencies here are in cycles a sample, at two samples a chip.
struct Interferer {
    double frequency, width; // a tone's width is 0
    double power;            // over that of all that was left
};

// What a body is known to send.
struct Occupancy {
    std::vector<int> senders; // for each subcarrier, a number below M, or -1 if it is empty
    double frequency = 0;     // the carrier offset
    // Given if the payload is not scrambled, and so may look like anything. Then only these are notched
    // inside the band.
    std::optional<std::vector<Interferer>> seen_in_head;
};

class SpectrumSieve
{
public:
    static constexpr int smallest = 512; // bins; the size is a power of two

    SpectrumSieve(int size, double rolloff);

    // Moves what is not ours from the spectrum of a Hann window to `foreign`, if there is enough of it to
    // matter. With no `body`, only a head counts as ours. The spectrum is spoiled either way.
    bool sift(cf* spectrum, const Occupancy* body, cf* foreign);
    void forget() { noisy_for_ = {}; }             // the next window does not follow the last
    float remaining() const { return remaining_; } // the energy that the last successful `sift` left

private:
    static constexpr int cells = 64;

    struct Suspect {
        int cell;
        bool outside, was_noisy;
    };

    int cell_bins() const { return size_ / cells; }
    int wrap(int bin) const { return bin & (size_ - 1); }
    bool outside(int bin, const Occupancy* body) const;
    int guard(const Occupancy& body);
    void guard_all_but(const std::vector<Interferer>& interferers, const Occupancy& body);
    float lobe_level(double centre, double width, bool see_past_tone);
    bool take_tone(int peak, cf* spectrum, cf* foreign);
    void take_run(int seed, cf* spectrum, cf* foreign);
    void take_tones(const std::vector<Suspect>& suspects, cf* spectrum, cf* foreign);
    void take_bands(const std::vector<Suspect>& suspects, float usual_energy, cf* spectrum, cf* foreign);

    int size_;
    double rolloff_;
    float remaining_ = 0;
    std::array<int, cells> noisy_for_{};         // windows for which each cell is still remembered as noisy
    std::vector<float> powers_, ours_, scratch_; // `ours_` is the most that a bin of ours usually has
};

} // namespace ifdma
