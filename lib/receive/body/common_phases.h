// The phase that all the bins of each pilot share, and whether that is all that changes between pilots.
#pragma once

#include "pilots.h"

namespace ifdma {

struct CommonPhases {
    // The pilots' steady turning has been undone.
    CommonPhases(const Band& band, const Pilots& pilots);

    // As an oscillator does. Fading changes a channel's size and shape as much as its phase.
    bool turns_alone() const;

    Vector<double> phases, variances; // but for whole turns; a blank pilot's variance is infinite
    // From one pilot to the next, over their energy: the change that a turn explains, and any other that
    // noise does not.
    double turned = 0, changed = 0;
    double turned_often = 0; // without the largest turn, which by itself may be a slip of the samples
    int spacing = 1;         // the most blocks between two pilots
};

// Each pilot by its phase, if there are any.
Pilots turned_back(Pilots pilots, const Vector<double>& phases);

} // namespace ifdma
