#include "resampler.h"

#include <algorithm>

namespace ifdma {

IFDMA_VECTORISED void resample(const cf* samples, size_t available, FilterBank bank, double start,
                               double step, cf* out, size_t count)
{
    const long last_first = long(available - bank.length), last_phase = long(bank.phases) - 1;
    for (long n = 0; n < long(count); n++) {
        const double position = start + double(n) * step;
        const long first = std::min(long(position), last_first);
        const double delay = (position - double(first)) * double(bank.phases);
        const long phase = std::min(long(delay), last_phase);
        const float *early = bank.taps + 2 * bank.length * phase, *late = early + 2 * bank.length;
        quad by_early{}, by_late{};
        for (size_t tap = 0; tap < bank.length; tap += 4) {
            const quad x = load(samples + first + tap);
            by_early += x * load(early + 2 * tap);
            by_late += x * load(late + 2 * tap);
        }
        out[n] = sum_lanes(by_early + (by_late - by_early) * float(delay - double(phase)));
    }
}

} // namespace ifdma
