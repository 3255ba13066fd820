// One radio's part of a body: its channel from end to end, and the taps that equalise it at each block.
#pragma once

#include "channel_estimate.h"
#include "pilot_tracker.h"

namespace ifdma {

// When a sender's paths arrive, in samples after the earliest arrival that the transform's window takes
// whole.
struct Timing {
    double mean = 0, earliest = 0, latest = 0;
    double period = 0;  // they are known only to a multiple of this; 0 if they are not known at all
    double drift = NAN; // what they gain in each sample, where that can be told
};

class Sender
{
public:
    Sender(const Band& band, Pilots pilots, bool tracked);

    // The channel in the blocks between this pilot and the next; none where the pilots are missing.
    const ChannelEstimate* after(int pilot) const
    {
        return serving_[pilot] < 0 ? nullptr : &estimates_[serving_[pilot]];
    }
    // Where there is one: the phase at this pilot, and what it gains in each block up to the next.
    std::pair<double, double> phase(int pilot, const Pattern& pattern) const;
    bool missing(int pilot) const;
    // Writes its bins' MMSE taps, which combine each subcarrier's aliases and leave the symbols unbiased, and
    // its streams' SINRs. The taps are still to be turned.
    void design(const Body& body, const ChannelEstimate* estimate, int block, cf* taps, float* sinr);
    // As of the last design: each subcarrier's SNR, stream after stream.
    const std::vector<float>& snrs() const { return snr_; }

    double signal(size_t bin) const;
    double noise() const;
    Timing timing() const;
    // By how many samples the window should be later, if that would plainly lessen what blocks leak into each
    // other.
    double better_window() const;

    const Band& band;
    const Track track;

private:
    const ChannelEstimate* longest() const;

    std::vector<ChannelEstimate> estimates_; // one for each run
    std::vector<int> serving_;               // for each pilot, a place among them or -1
    std::vector<float> shares_;              // of the pilots in each run
    std::vector<cf> response_;
    std::vector<float> disturbance_, snr_, factors_;
};

} // namespace ifdma
