// The most power that a body's own signal usually puts into each bin of a window's spectrum.
//
// Each sender is guarded over its subcarriers and their skirts, at the level that the window shows for it. A
// slot is a subcarrier's place in the sampled band, which holds 2M of them: one near the edge fills two.
#pragma once

#include "simd.h"

#include <cstdint>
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

class BodyGuard
{
public:
    // For spectra of `size` bins, a power of two.
    BodyGuard(const Occupancy& body, int size, double rolloff);

    int senders() const { return int(senders_.size()); }

    // Takes the powers of the next window's bins.
    void measure(const float* powers);

    float level(int bin) const
    {
        const uint32_t turns = uint32_t(bin) * bin_turns_ + slot_0_turns_;
        return levels_[uint64_t(turns) * levels_.size() >> 32];
    }

private:
    struct Lobe {
        int first, bins; // the flat top of a subcarrier's spectrum
    };
    struct Sender {
        int number;
        size_t lobes;
    };

    float lobe_level(const float* powers, Lobe lobe, bool see_past_tone);
    void spread_to_skirts();

    int size_;
    int edge_;                          // the last slot either side of the carrier that the pulse passes
    uint32_t bin_turns_, slot_0_turns_; // in parts of 2^32: a bin's width, and from slot 0's start to bin 0
    std::vector<Lobe> lobes_;           // sender by sender
    std::vector<Sender> senders_;
    std::vector<int> slot_senders_; // from slot `-edge_` on
    std::vector<float> sender_levels_, lobe_levels_, slot_levels_, levels_, scratch_;
};

} // namespace ifdma
