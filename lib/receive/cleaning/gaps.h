// Finds the gaps in a span of samples: the runs of zeros that stand for lost or invalid ones.
//
// A gap lacks the DC that the samples round it have. With that DC taken out, it would look like a tone at 0
// Hz in perfect silence, and what lies between two gaps would look like a pulse.
#pragma once

#include "simd.h"

#include <vector>

namespace ifdma {

class Gaps
{
public:
    Gaps(const cf* samples, size_t count);

    bool empty() const { return runs_.empty(); }
    // Whether any of the samples from `first` to before `end` is in a gap.
    bool touch(size_t first, size_t end) const;
    // The samples that are in no gap.
    std::vector<cf> rest(const cf* samples, size_t count) const;
    void fill(cf* samples, cf value) const;

private:
    struct Run {
        size_t first, end;
    };
    std::vector<Run> runs_;
};

} // namespace ifdma
