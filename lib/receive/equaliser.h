// The receive chain of a body: channel estimates, MMSE equalisation, and each user's symbols.
//
// Users whose signals came from one radio share a channel estimate. On a link that is all of them; on an
// uplink each stands alone, and nothing but its own subcarriers is used to receive it.
#pragma once

#include "format/body.h"
#include "channel_estimate.h"
#include "spectra.h"

namespace ifdma {

// Follows the pilots of a body from one radio. Returns the alignment with its frequency and drift refined, and
// whether every pilot was plainly there.
std::pair<Alignment, bool> track(const Body& body, const Spectra& spectra, const Pattern& pattern, const cf* samples,
                                 size_t count, Alignment alignment);

class Equalised
{
public:
    Equalised(const Body& body, const Spectra& spectra, const Pattern& pattern, const cf* samples, size_t count,
              const Alignment& alignment, bool one_sender);

    const Body& body;
    size_t data_blocks;
    std::vector<cf> symbols;
    std::vector<float> weights; // the SINR of each symbol
    std::vector<int> missing_pilots; // the blocks at which a single sender's pilot was not found
    // For each user:
    std::vector<double> signal, noise; // power on one subcarrier, after the alignment's gain
    std::vector<double> frequency;     // in cycles a sample

private:
    struct Sender {
        std::vector<int> users, bins;
        ChannelEstimate estimate;
    };
    // The equaliser as it stands at one pilot.
    struct Taps {
        std::vector<cf> bins;
        std::vector<float> sinr; // for each stream
    };

    void estimate_channels(const Pattern& pattern, Spectra::Reader& reader, bool one_sender);
    bool design(int pilot, Taps& taps) const;
    void equalise(const Pattern& pattern, Spectra::Reader& reader);
    void weigh(const Taps& left, const Taps& right, int pilot, size_t first, int count);
    void follow_phase_noise(const Pattern& pattern, const Sender& sender);
    void measure(const Alignment& alignment);

    const Spectra& spectra_;
    std::vector<Sender> senders_;
    std::vector<int> stream_at_;      // for each subcarrier, or -1
    std::vector<int> sender_of_user_;
    std::vector<int> filled_;         // scratch: how much of each user's block has its weights
};

} // namespace ifdma
