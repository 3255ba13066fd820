// A filter whose taps move along straight lines, for simulated channels.
#pragma once

#include "simd.h"

#include <cstdint>

namespace ifdma {

// Time is cut into steps. Each has a row of taps for its start and one for its end, both in the order of the
// samples that they weigh, and the place of its first window. A row's length is a multiple of four.
struct MovingTaps {
    const cf *early, *late;
    const int64_t* windows;
    size_t length, step;
};

// Leaves out the first `skip` outputs. Each is summed in the same order wherever a call starts, so the result
// does not depend on how a stream is cut.
void filter_moving(const cf* samples, const MovingTaps& taps, size_t skip, cf* out, size_t count);

} // namespace ifdma
