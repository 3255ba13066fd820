// Finds the steady turning of one sender's pilots: what is left of its carrier's and its clock's offsets.
#pragma once

#include "pilot_runs.h"

namespace ifdma {

struct Turning {
    double radians = 0; // a block, at the middle of the band
    double samples = 0; // by which each block is later than the one before

    void undo(const Band& band, Pilots& pilots) const;
};

struct Track {
    // With `known`, the pilots are taken to be all there and to have no turning left.
    Track(const Band& band, const Pilots& pilots, bool known = false);

    Turning turning;
    Vector<Run> runs;
    int in_doubt = -1;     // see `first_in_doubt`
    bool unbroken = false; // one run holds the body from end to end, and its pilots agree better than noise
};

} // namespace ifdma
