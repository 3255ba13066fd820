// From the transmitters' samples to one receiver's.
#pragma once

#include "medium.h"

#include <algorithm>
#include <vector>

namespace virtual_radio {

// Samples are made in whole blocks on a fixed grid, so that they do not depend on how they are read.
// A block is about as long as a B200's packet.
constexpr int BLOCK = 2048;
using Block = std::array<Sample, BLOCK>;

using Filter = std::array<float, 4 * REACH>; // each tap twice, for I and for Q

struct Emitter {
    Slot slot;
    Ring ring;
    bool is_own;
};

class Channel
{
public:
    // That to one of the receiver's antennas.
    Channel(const Settings& settings, size_t antenna);
    // Returns the level at the antenna, in dB of full scale at a gain of 0.
    double receive(const std::vector<Emitter>& emitters, const Chain& rx, int64_t start, Block& out) const;

private:
    const Filter* filters(double width) const;
    void add_path(const Emitter& from, const Path& there, const Path& here, double direction, const Chain& rx,
                  int64_t start, Block& out) const;
    void add_radio(const Emitter& from, const Chain& rx, int64_t start, Block& out) const;
    void mute_while_turning(const Emitter& own, const Chain& rx, int64_t start, Block& out) const;
    void add_neighbour(const Neighbour& neighbour, uint64_t key, double direction, const Chain& rx,
                       int64_t start, Block& out) const;

    // What a signal gains on its way to this antenna, if it turns so far from each to the next.
    Sample arriving_from(double direction) const
    {
        return Sample(std::polar(1.0, 2 * M_PI * direction * antenna_));
    }

    const Settings& settings_;
    size_t antenna_;
    mutable std::map<double, std::vector<Filter>> filters_; // by width, one for each fraction of a sample
    float noise_gain_ = 0;                                  // of the widest filters, in power
};

} // namespace virtual_radio
