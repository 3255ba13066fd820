// One sender's channel through a frame, from that sender's pilots alone.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

class ChannelEstimate
{
public:
    // `observed` has a row of bins for each of `pilot_blocks`: what came, over what was sent.
    ChannelEstimate(std::vector<cf> observed, const std::vector<int>& pilot_blocks, const std::vector<float>& frequencies,
                    int block_samples);

    // The channel at a pilot is response(pilot) turned by phase[pilot].
    const cf* response(int pilot) const { return &responses_[pilot * bins_]; }
    // Whether the channel carries on from this pilot to the next.
    bool continues(int pilot) const { return runs_[pilot].end > pilot + 1; }
    // Whether the response is that of the pilot before, so that nothing need be worked out again.
    bool unchanged(int pilot) const { return pilot > 0 && window(pilot, reach_) == window(pilot - 1, reach_); }
    // False for a pilot that is like neither neighbour: it probably holds no signal.
    bool trusted(int pilot) const { return runs_[pilot].size() > 1; }

    std::vector<double> phase;
    std::vector<float> noise;   // in each bin, with the estimate's own error
    std::vector<float> signal;  // mean power in each bin
    float noise_floor = 0;      // in a typical bin, without that error
    double radians_per_block = 0;
    double phase_wander = 0;    // the variance that the phase gains in a block, beyond its steady turning

private:
    struct Range {
        int begin, end;
        int size() const { return end - begin; }
        bool operator==(Range other) const { return begin == other.begin && end == other.end; }
    };

    Range window(int pilot, int reach) const;
    std::vector<float> prediction_errors(int reach) const;
    void choose_reach();
    void measure_wander(const std::vector<int>& pilot_blocks);

    size_t bins_;
    int pilots_, reach_ = 0;
    std::vector<cf> sums_, responses_; // row i of sums_ adds up the pilots before i
    std::vector<Range> runs_;
};

} // namespace ifdma
