// Follows a sender's phase from block to block on its equalised symbols, where the pilots show that it
// strays.
#pragma once

#include "equaliser.h"
#include "phase_tracker.h"

#include <optional>

namespace ifdma {

// Turns the symbols back, and lowers their SINR by what is left in doubt. `undone` is the carrier's path, if
// that was already taken out of the samples. Notes what the two show of the oscillators.
void follow_phases(const Pattern& pattern, const Sender& sender, const std::optional<PhaseTrack>& undone,
                   Equalised& heard);

} // namespace ifdma
