// One radio's part of a body: its channel from end to end, in each of its beams.
#pragma once

#include "beams.h"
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
    Sender(Beams beams, Pilots pilots, bool tracked);

    // The channel in the blocks between this pilot and the next; none where the pilots are missing.
    const ChannelEstimate* after(int pilot) const
    {
        return serving_[pilot] < 0 ? nullptr : &estimates_[serving_[pilot]];
    }
    // Where there is one: the phase at this pilot, and what it gains in each block up to the next.
    std::pair<double, double> phase(int pilot, const Pattern& pattern) const;
    bool missing(int pilot) const;

    double signal(size_t bin) const;
    double noise() const; // in an ordinary bin, and the mean over the beams
    double noise(int beam) const;
    Timing timing() const;
    // By how many samples the window should be later, if that would plainly lessen what blocks leak into each
    // other.
    double better_window() const;

    Beams beams;
    const Band& band;
    const Track track;
    Pilots pilots; // with the track's turning undone

private:
    const ChannelEstimate* longest() const;

    Vector<ChannelEstimate> estimates_; // one for each run
    Vector<int> serving_;               // for each pilot, a place among them or -1
    Vector<float> shares_;              // of the pilots in each run
};

} // namespace ifdma
