// The oscillators' phase noise: a random walk that all of a sender's bins share.
#pragma once

#include "pilots.h"

namespace ifdma {

struct PhaseWalk {
    PhaseWalk() = default;
    // Finds none unless the pilots' phases scatter by more than their noise explains.
    PhaseWalk(const Band& band, const Pilots& pilots);

    explicit operator bool() const { return wander > 0; }
    // Along straight lines between the pilots, and level beyond them.
    double at(int block) const;
    Pilots undone(Pilots pilots) const;

    double wander = 0;   // the variance that the phase gains in a block
    double error = 0;    // the variance left at a pilot
    double between = 0;  // and what is added to it between pilots, on average
    double absorbed = 0; // how many of the pilots' real dimensions the fit took up

private:
    Vector<int> blocks_;
    Vector<double> phases_;
};

} // namespace ifdma
