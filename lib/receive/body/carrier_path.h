// A carrier that is pulled, steps or jitters within a body, found before the body is equalised.
#pragma once

#include "phase_tracker.h"
#include "prefix_turns.h"
#include "sender.h"

#include <optional>

namespace ifdma {

class CarrierPath
{
public:
    // For a sender that is alone in the samples, with its pilots as they were read. Finds none unless the
    // carrier moves as no fading would move it.
    static std::optional<CarrierPath> find(const Sender& sender, const Pattern& pattern,
                                           const Antennas& samples, const Alignment& alignment);

    // Takes the path out of rows of `length` samples, but for its mean frequency, which goes to the
    // alignment.
    void undo(std::vector<cf>& rows, size_t length, Alignment& alignment) const;

    PhaseTrack track;
    bool confirmed = false; // by the prefixes, and not by the pilots alone

private:
    CarrierPath(const Spectra& spectra, const Vector<PhaseClue>& clues, const PrefixTurns& turns);

    const Spectra* spectra_;
    double block_start_;    // in samples after its window's
    Vector<double> slopes_; // radians a block, within each
};

} // namespace ifdma
