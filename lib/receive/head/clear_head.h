// Reads a strong, steady head at a fraction of the full equaliser's cost.
//
// The channel in each data block is taken to be the mean of the pilots either side of it, with no smoothing.
// That would lose a weak head, so the reader declines unless every pilot is very like the one before it. The
// phases of the pilots, in the lower and the upper half of the band, also refine the carrier and the clock.
//
// A head fills only the odd subcarriers, so a window's second half is subtracted from its first, and a
// transform of half the length gives them all. The first half of that spectrum has each subcarrier's alias
// above the carrier, and the second half its alias below. What is left of the delay after whole samples is
// the same in every block, so it passes for a part of the channel.
#pragma once

#include "format/body.h"
#include "receive/body/spectra.h"

#include <optional>

namespace ifdma {

class ClearHeadReader
{
public:
    // As in an `Alignment`.
    struct Place {
        double start, frequency;
        cf dc;
        float gain;
    };
    struct Reading {
        std::optional<std::string> lead, description; // each if the pilots up to its end are clear
        double frequency = 0, drift = 0;              // as those pilots refine them
    };

    // `head` must be one stream on the odd subcarriers, and must outlive the reader.
    ClearHeadReader(const Body& head, const Spectra& spectra);

    // The lead fills the first `lead_blocks` data blocks, and the description the rest. Sizes are in bytes.
    Reading read(const Pattern& pattern, const cf* samples, size_t count, const Place& place, int lead_blocks,
                 size_t lead_size, size_t description_size);

    const Body& head;

private:
    class Blocks;

    std::string decode(const cf* symbols, int blocks, size_t size) const;
    std::string decode_description(const cf* symbols, int blocks, size_t size);

    int width_; // symbols in a block
    int block_samples_;
    // For each bin: 1 if the signal reaches it and otherwise 0, and its frequency in radians a sample.
    Vector<float> reached_, frequencies_;
    Fft to_bins_, to_symbols_;
    std::string description_;        // the last one
    Vector<cf> description_symbols_; // as they were sent, once it has come twice
};

} // namespace ifdma
