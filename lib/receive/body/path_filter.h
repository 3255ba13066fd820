// Wiener smoothing across frequency, from the delays at which the channel has paths.
#pragma once

#include "pilots.h"

namespace ifdma {

struct Path {
    double delay; // samples after the earliest arrival that the transform's window takes whole
    double power; // over the noise, and summed over the bins
};

// For one beam.
class BeamFilter
{
public:
    BeamFilter(const Band& band, const float* noise, Pilots views, double share, double looks);

    void apply(cf* row);
    void add_errors(float* errors) const;

    Vector<Path> paths;

private:
    void pursue(const Band& band, Pilots& views, double share, double looks);
    void weigh_remainder(const Pilots& remainder, double share, double looks);

    size_t bins_;
    Vector<float> whiten_, unwhiten_;
    Vector<cf> basis_;         // an orthonormal row for each path
    Vector<float> path_gains_; // how much is kept of what lies along each
    Vector<float> bin_gains_;  // and of what remains in each bin
    Vector<cf> scratch_;
};

// Each beam has paths of its own.
class PathFilter
{
public:
    // `views` are the channel at some times. The noise in each is `share` of `noise`, and they amount to
    // `looks` independent ones.
    PathFilter(const Band& band, const Vector<float>& noise, Pilots views, double share, double looks);

    void apply(cf* row);
    // The variance of a filtered bin's error, over that of its noise before.
    Vector<float> errors() const;

    Vector<Path> paths; // the best beam's first

private:
    size_t width_;
    Vector<BeamFilter> beams_;
};

// A band on a comb cannot tell delays that are this many samples apart.
inline int delay_period(const Band& band) { return 2 * band.spectra->subcarriers() / band.comb; }

} // namespace ifdma
