// Turns a sender's estimated channel into taps, which add up each subcarrier's aliases on all antennas.
#pragma once

#include "sender.h"

namespace ifdma {

class Combiner
{
public:
    explicit Combiner(const Sender& sender);

    // Writes the MMSE taps of the sender's bins, which leave the symbols unbiased, and its streams' SINRs.
    // `taps` has a row of `stride` for each antenna, and they are still to be turned.
    void design(const Body& body, const ChannelEstimate* estimate, int block, cf* taps, size_t stride,
                float* sinr);
    // As of the last design: each subcarrier's SNR, stream after stream.
    const Vector<float>& snrs() const { return snr_; }

    const Sender& sender;

private:
    Vector<cf> response_;
    Vector<float> disturbance_, snr_, factors_;
};

} // namespace ifdma
