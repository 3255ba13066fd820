// Wiener interpolation in time, for a channel that fades.
#pragma once

#include "pilots.h"

namespace ifdma {

struct DopplerFilter {
    // The filter under which these pilots are likeliest. The search starts from `guess` if there is one.
    static DopplerFilter fit(const Pilots& pilots, const DopplerFilter* guess = nullptr);

    // The channel at `blocks`, which ascend. `errors` gets the variance at each, over the channel's power.
    Pilots interpolate(const Pilots& pilots, Vector<int> blocks, Vector<float>& errors) const;

    double doppler;   // radians a block: the spectrum is taken to be flat out to here
    double ratio;     // of the noise's power to the channel's
    double cost = 0;  // minus the log likelihood of one bin, but for a constant
    double power = 0; // the channel's, in a bin
};

} // namespace ifdma
