// Follows one sender's phase and timing from pilot to pilot.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

// A straight line through points that come in runs: the runs share the slope, and each has its own offset.
class RunningLine
{
public:
    void add(double x, double y);
    void end_run() { count_ = 0; }
    // `stiffness` is the noise variance over the variance expected of the slope; it pulls the slope to zero.
    void set_stiffness(double stiffness) { stiffness_ = stiffness; }
    double slope() const { return xy_ / (xx_ + stiffness_); }
    double at(double x) const { return mean_y_ + slope() * (x - mean_x_); }

private:
    double count_ = 0, mean_x_ = 0, mean_y_ = 0, xx_ = 0, xy_ = 0, stiffness_ = 1e-9;
};

// A run is a stretch of pilots that show the same channel. Lost samples, or the end of the signal, end it.
class PilotTracker
{
public:
    // `frequencies` are those of the sender's bins, in radians a sample.
    PilotTracker(std::vector<float> frequencies, int block_samples);

    // How many samples late `block` is expected to be.
    double expected_delay(int block) const { return delays_.at(block); }
    // Takes the channel that the pilot in `block` shows when read `delay` samples late.
    void add(int block, double delay, const cf* channel);

    // Of the last pilot:
    double phase() const { return phase_; } // unwrapped, in radians
    bool starts_run() const { return starts_run_; }

    // Whether the pilots agree better than noise would.
    bool locked() const { return usual_likeness_ > 0.3; }
    double radians_per_block() const { return phases_.slope(); }
    double samples_per_block() const { return delays_.slope(); }

private:
    bool matches(double likeness) const;
    void start_run(int block, double delay, const cf* channel);

    std::vector<float> frequencies_;
    int block_samples_;
    std::vector<cf> reference_, products_;
    RunningLine phases_, delays_;
    double phase_ = 0, reference_delay_ = 0, usual_likeness_ = 0;
    int last_block_ = -1, run_length_ = 0, matched_ = 0;
    bool starts_run_ = true;
};

} // namespace ifdma
