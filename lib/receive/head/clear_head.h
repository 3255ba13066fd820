// Reads a strong, steady head at a fraction of the full equaliser's cost.
//
// The channel in each data block is taken to be the mean of the pilots either side of it, with no smoothing.
// That would lose a weak head, so the reader declines unless every pilot is very like the one before it. The
// phases of the pilots, in the lower and the upper half of the band, also refine the carrier and the clock.
#pragma once

#include "format/body.h"
#include "receive/body/spectra.h"

#include <optional>

namespace ifdma {

class ClearHeadReader
{
public:
    struct Reading {
        std::string message;
        Alignment alignment;
    };

    // `head` must be one stream on the odd subcarriers. Both arguments must outlive the reader.
    ClearHeadReader(const Body& head, const Spectra& spectra);

    // The message of `size` bytes in `blocks` data blocks from data block `first` on.
    std::optional<Reading> read(const Pattern& pattern, const cf* samples, size_t count, Alignment alignment,
                                size_t size, int first, int blocks) const;

    const Body& head;

private:
    std::vector<cf> read_pilots(const Pattern& pattern, Spectra::Reader& reader) const;
    bool refine(const Pattern& pattern, const std::vector<cf>& pilots, Alignment& alignment) const;
    void design(const cf* before, const cf* after, cf* taps) const;

    const Spectra& spectra_;
    int width_;                    // symbols in a block
    std::vector<int> bins_;        // those of the odd subcarriers
    std::vector<int> subcarriers_; // of each of those bins
    Fft to_symbols_;
};

} // namespace ifdma
