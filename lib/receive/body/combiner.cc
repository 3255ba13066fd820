// Each bin of each beam has noise of its own, so it is weighed by its conjugate channel over that noise
// (maximal-ratio combining), and a subcarrier's SNR is the sum of theirs. One factor for each subcarrier then
// makes the taps MMSE.
#include "combiner.h"

#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

// From a row of taps for each beam to one for each antenna, which it returns.
cf* onto_antennas(const Beams& beams, size_t width, cf* of_beams, cf* of_antennas)
{
    beams.taps_for_weights(of_beams);
    for (int antenna = 0; antenna < beams.antennas(); antenna++) {
        PerAntenna<cd> weights{};
        for (int beam = 0; beam < beams.band().beams; beam++)
            weights[beam] = beams.weight(beam, antenna);
        steer({ of_beams, width, beams.band().beams, ptrdiff_t(width) }, weights,
              of_antennas + antenna * width);
    }
    return of_antennas;
}

} // namespace

Combiner::Combiner(const Sender& sender_)
    : sender(sender_),
      response_(sender.band.size() +
                (sender.beams.antennas() > 1) * sender.beams.antennas() * sender.band.width()),
      disturbance_(sender.band.size()),
      snr_(sender.band.subcarriers),
      factors_(sender.band.subcarriers)
{
}

IFDMA_VECTORISED void Combiner::design(const Body& body, const ChannelEstimate* estimate, int block, cf* taps,
                                       size_t stride, float* sinr)
{
    const Band& band = sender.band;
    const size_t bins = band.size();
    if (estimate)
        estimate->at(block, response_.data(), disturbance_.data());
    else
        std::fill_n(response_.data(), bins, cf()), std::fill_n(disturbance_.data(), bins, 1.f);
    cf* matched = response_.data();
    float* __restrict own = disturbance_.data();
    for (size_t i = 0; i < bins; i++) {
        const float weight = 1 / own[i];
        own[i] = power(matched[i]) * weight;
        matched[i] = std::conj(matched[i]) * weight;
    }
    const int *slots = band.slots.data(), *places = band.bins.data();
    float* __restrict snr = snr_.data();
    std::fill_n(snr, snr_.size(), 0.f);
#pragma GCC unroll 4
    for (size_t i = 0; i < bins; i++)
        snr[slots[i]] += own[i];

    const float unitary = 1 / std::sqrt(float(band.spectra->subcarriers()));
    float* __restrict factor = factors_.data();
    for (int stream : band.streams) {
        const int size = body.streams[stream].size;
        float kept = 0, lost = 0;
        for (int k = 0; k < size; k++) {
            const float error = 1 / (1 + snr[k]);
            kept += snr[k] * error, lost += factor[k] = error;
        }
        sinr[stream] = kept > 0 && lost > 0 ? std::min(kept / lost, 1e9f) : 0;
        const float unbias = unitary / std::max(kept / float(size), 1e-3f);
        for (int k = 0; k < size; k++)
            factor[k] *= unbias;
        snr += size, factor += size;
    }
    factor = factors_.data();
    const size_t width = band.width();
    const int antennas = sender.beams.antennas();
    if (antennas > 1)
        matched = onto_antennas(sender.beams, width, matched, matched + bins);
    for (int antenna = 0; antenna < antennas; antenna++, taps += stride, matched += width)
#pragma GCC unroll 4
        for (size_t i = 0; i < width; i++)
            taps[places[i]] = matched[i] * factor[slots[i]];
}

} // namespace ifdma
