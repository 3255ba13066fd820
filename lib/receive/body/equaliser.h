// The receive chain of a body: channel estimates, MMSE equalisation, and each user's symbols.
//
// Users whose signals came from one radio share a channel estimate. On a link that is all of them; on an
// uplink each stands alone, and nothing but its own subcarriers is used to receive it.
#pragma once

#include "format/body.h"
#include "spectra.h"

namespace ifdma {

class Combiner;
class Sender;

// Follows the pilots of a body from one radio. Returns the alignment with its frequency and drift refined,
// and whether the pilots were plainly there from end to end.
std::pair<Alignment, bool> track(const Body& body, const Spectra& spectra, const Pattern& pattern,
                                 const Antennas& samples, Alignment alignment);

// What a sender's oscillator and ours did in a body. All are 0 unless the carrier had to be followed.
struct Oscillator {
    double swing = 0;      // between its highest frequency and its lowest, in cycles a sample
    double linewidth = 0;  // of its phase noise, likewise
    double least_sinr = 0; // of a user's symbols, as the pilots gave it, and so with no doubt about the phase
};

class Equalised
{
public:
    Equalised(const Body& body, const Spectra& spectra, const Pattern& pattern, const Antennas& samples,
              Alignment alignment, bool one_sender);

    // The SNR of each of a stream's subcarriers, lowest first, once its aliases and the antennas are
    // combined.
    const float* subcarrier_snrs(size_t stream, size_t data_block) const
    {
        return &snrs_[snr_rows_[data_block] + snr_offsets_[stream]];
    }

    const Body& body;
    size_t data_blocks;
    Unfilled<cf> symbols;       // unbiased
    Unfilled<float> weights;    // the SINR of each symbol; 0 where the pilots are missing
    Vector<int> missing_pilots; // the blocks at which a single sender's pilot was not found
    int doubted_from = -1;      // the block of its first pilot that lost samples may have moved, if any
    // For each antenna and subcarrier, the channel in the middle of the body, without the pulse. NaN where
    // none
    // was sent, and for an antenna that was left out.
    Vector<cf> channel;
    // For each antenna: the powers on a subcarrier, as the mean over all that are used, and the share of its
    // samples that were clipped. Empty if there is only one.
    Vector<double> antenna_signal, antenna_noise, antenna_clipped;
    // For each user. The signal is the mean over the antennas, and its ratio to the noise that of them
    // combined.
    Vector<double> signal, noise; // power on one subcarrier, after the alignment's gain
    Vector<double> frequency;     // in cycles a sample
    // The mean, first and last of its paths, as `Timing` defines them, against the alignment's window.
    Vector<double> delay, earliest, latest, delay_period;
    // What they gain in each sample. NaN for a single subcarrier, and in fading, which moves them too.
    Vector<double> drift;
    Vector<Oscillator> oscillators;

private:
    // Returns the power of each antenna's samples in each data block.
    PerAntenna<Vector<float>> equalise(const Spectra& spectra, const Pattern& pattern,
                                       Spectra::Reader& reader, const Vector<Sender>& senders);
    void keep_snrs(const Vector<Combiner>& combiners);
    void weigh(const float* sinr, size_t stride, size_t first, int count);
    void note_channel(const Sender& sender, const Pattern& pattern);
    void measure(const Sender& sender, const Alignment& alignment, double window_shift);
    void measure_powers(const Sender& sender);

    Vector<int> stream_offsets_; // where each stream's symbols start in its user's block
    Vector<float> snrs_;         // a row for each time that the taps changed
    Vector<size_t> snr_rows_,
        snr_offsets_; // where each data block's row starts, and each stream in a row
};

} // namespace ifdma
