// Takes interference out of a span of samples whose ends are known: a head, a body or a request slot.
//
// A few windows are examined first, and in a clean channel that is all. If one holds interference, all are.
// The samples are continued past both ends, so nothing outside the span is needed. Pulses are
// zeroed last, because a strong neighbour hides them, and makes clicks of its own when it starts and stops.
// Gaps are filled with the DC meanwhile, and what is found beside one is taken out but not reported.
#pragma once

#include "excisor.h"
#include "gaps.h"

#include <map>

namespace ifdma {

// What is known of the body in a span.
struct KnownBody {
    Occupancy occupancy;
    size_t start = 0;         // the sample of the span at which it starts, after any head
    size_t block_samples = 0; // with the prefix
    float power = 0;          // that it is expected to have, or 0
};

struct CleanedSpan {
    Unfilled<cf> samples; // empty if there was nothing to take out
    std::vector<Interferer> interferers;
    int pulses = 0;
    double pulse_power = 0; // the strongest one's, over that of what is round it
};

class SpanCleaner
{
public:
    explicit SpanCleaner(double rolloff);

    // With no `body`, only a head counts as ours, and samples that change also lose their mean.
    CleanedSpan clean(const cf* samples, size_t count, const KnownBody* body);

private:
    struct Span {
        const cf* samples;
        size_t count;
        cf dc;
        const KnownBody* body;
        const Gaps& gaps;
    };

    Excisor& excisor_for(const Span& span);
    bool is_disturbed(const Span& span, Excisor& excisor) const;
    Unfilled<cf> excise(const Span& span, Excisor& excisor);
    void blank(const Span& span, CleanedSpan& cleaned);

    double rolloff_;
    std::map<int, Excisor> excisors_; // by size
    std::vector<float> powers_;       // of the span's cells
};

} // namespace ifdma
