// The senders of a body as their pilots show them, and the reader of the samples in which they do so best.
#pragma once

#include "carrier_path.h"

#include <memory>

namespace ifdma {

class Hearing
{
public:
    // What stays the same from one try to the next. `clipped` is the share of each antenna's samples.
    struct Setting {
        const Body& body;
        const Pattern& pattern;
        const Vector<Band>& bands;
        PerAntenna<double> clipped;
        bool one_sender;
    };

    // The samples must outlive it.
    static std::unique_ptr<Hearing> best(const Spectra& spectra, const Setting& setting,
                                         const Antennas& samples, const Alignment& alignment);
    // With rows of its own, `samples` gives only their shape.
    Hearing(const Spectra& spectra, const Setting& setting, std::vector<cf> own_rows, const Antennas& samples,
            const Alignment& alignment);

private:
    // A copy of the samples, with no DC and no image, and the alignment that goes with it.
    std::pair<std::vector<cf>, Alignment> copy() const;
    std::unique_ptr<Hearing> without_tone(const Setting& setting) const;
    std::unique_ptr<Hearing> along_carrier(const Setting& setting) const;

    std::vector<cf> own_rows_;
    Antennas samples_;

public:
    const Alignment alignment;
    Spectra::Reader reader;
    Vector<Sender> senders;
    double window_shift = 0;          // samples by which the reader is later than the alignment
    std::optional<PhaseTrack> undone; // the carrier's path, if that was taken out of the samples
};

} // namespace ifdma
