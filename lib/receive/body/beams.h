// The beams in which one sender is received: sums of the antennas whose noises are independent.
#pragma once

#include "pilots.h"

#include <memory>

namespace ifdma {

// What the pilots of one band show of each antenna, before anything is known of the channel.
struct AntennaLevels {
    PerAntenna<double> signal{}, noise{}; // in a bin
};

class Beams
{
public:
    // Those of each band, from its pilots as `read_pilots` gives them, which become the beams' pilots.
    // `clipped` is the share of each antenna's samples that are flat against a limit.
    static Vector<Beams> form(const Vector<Band>& bands, Vector<Pilots>& pilots, int antennas,
                              const PerAntenna<double>& clipped);

    // The sender's bins, once for each beam that holds some of its signal.
    const Band& band() const { return stacked_ ? *stacked_ : *plain_; }
    int antennas() const { return antennas_; }
    bool uses(int antenna) const { return !several_ || several_->used[antenna]; }
    cd weight(int beam, int antenna) const { return several_ ? several_->weights[beam][antenna] : 1; }
    // What an antenna holds of a beam.
    cd part(int antenna, int beam) const { return several_ ? several_->parts[antenna][beam] : 1; }
    // What an antenna holds besides: all of it if it is not used, and otherwise the noise of the empty beams.
    AntennaLevels rest() const { return several_ ? several_->rest : AntennaLevels(); }
    // Where a null changes across the band, the other beams have some of the last one taken out of each bin.
    // These turn a row of the beams' taps, or of their channels, into those for the weights alone.
    void taps_for_weights(cf* taps) const;
    void channels_for_weights(cf* channels) const;

private:
    struct Several {
        Matrix weights, parts;
        PerAntenna<bool> used;
        AntennaLevels rest;
        Vector<cf> residue; // see `fit_residue`
    };
    class Scatter;

    explicit Beams(const Band& band) : plain_(&band) {}
    Beams(const Band& band, const Scatter& scatter, Pilots& pilots);

    const Band* plain_;
    int antennas_ = 1;
    std::unique_ptr<Band> stacked_;
    std::unique_ptr<Several> several_;
};

} // namespace ifdma
