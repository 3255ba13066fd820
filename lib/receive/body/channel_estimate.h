// One sender's channel through one run of its pilots.
#pragma once

#include "path_filter.h"
#include "phase_walk.h"

namespace ifdma {

class ChannelEstimate
{
public:
    // The pilots' steady turning has been undone. The estimate is to serve the blocks from `first` to `last`.
    ChannelEstimate(const Band& band, const Pilots& pilots, int first, int last);

    bool steady() const { return knots_.count() == 1; }
    // For each bin: the channel, still to be turned by the walk; and the variance of all that disturbs it,
    // which is the noise, the estimate's own error, and what the channel's motion leaks from the other bins.
    void at(int block, cf* response, float* disturbance) const;
    float noise(size_t bin) const { return noise_[bin]; }

    PhaseWalk walk;
    bool turns_alone = false; // the walk is plainly the oscillators', and no part of a fade
    Vector<Path> paths;
    Vector<float> signal;            // the mean power in each bin
    float noise_floor = 0;           // in an ordinary bin
    PerAntenna<float> beam_floors{}; // and in one of each beam
    double doppler = 0;              // radians a block
    // Shares of the signal: by which a block between the pilots is likely to be missed, and which is lost in
    // bins whose noise stands out. `most_spoiled` is the worst of those.
    double miss = 0, spoiled = 0;
    size_t most_spoiled = 0;

private:
    struct TimeFit;

    void weigh_disturbance(const TimeFit& fit);
    void hold_steady(const Band& band, const Pilots& pilots, const TimeFit& fit);
    void follow_fading(const Band& band, Pilots pilots, const TimeFit& fit, int first, int last);

    Pilots knots_;              // the channel moves along straight lines between these
    Vector<float> knot_errors_; // the variance at each, in a bin whose `error_shape_` is 1
    Vector<float> error_shape_, noise_;
};

// The SNR on a subcarrier, but no more than the band's densest constellation has any use for.
double useful_snr(const Body& body, const Band& band, const ChannelEstimate& estimate);

} // namespace ifdma
