// The receiving radio's own faults, DC offset and IQ imbalance, estimated from the frames themselves.
#pragma once

#include "receive/cleaning/sample_checks.h"
#include "spectra.h"

namespace ifdma {

class RadioFaults
{
public:
    // Learns from a frame's samples, and sets the alignment's DC, image and gain for them.
    void correct(const Antennas& samples, Alignment& alignment);

private:
    // Averages over frames, because with a carrier offset one frame's mean includes some user's signal.
    class SteadyValue
    {
    public:
        // Takes a frame's measurement, and returns the value, or zero while it might be chance.
        cd update(const Estimate& measured);

    private:
        Estimate known_{ 0, INFINITY };
    };

    PerAntenna<SteadyValue> dc_, imbalance_;
};

} // namespace ifdma
