// Phase noise is a Wiener process, whose steps have a variance of 2 pi linewidth / rate. Every receiver
// must find the same phase at a transmitter's sample, wherever it starts to listen. So the process is built
// from the top down, as Levy did: the middle of a span is the mean of its ends plus a Gaussian number, and
// only the halves that hold wanted samples are parted further.
#include "faults.h"

#include "random.h"

namespace virtual_radio {
namespace {

constexpr int64_t HORIZON = int64_t(1) << 48; // samples to either side of time 0: 100 days at the top rate

struct Walk {
    uint64_t key;
    double variance; // of a step
    int64_t first, end;
    Sample* samples;

    double step(int64_t index, double length) const
    {
        return gaussian(key, index).real() * std::sqrt(2 * variance * length);
    }

    void part(int64_t low, double low_phase, int64_t high, double high_phase) const
    {
        if (high <= first || low >= end)
            return;
        if (high - low == 1) {
            samples[low - first] *= Sample(std::polar(1.0, low_phase));
            return;
        }
        const int64_t middle = (low + high) / 2;
        const double phase = (low_phase + high_phase) / 2 + step(middle, (high - low) / 4.0);
        part(low, low_phase, middle, phase);
        part(middle, phase, high, high_phase);
    }
};

} // namespace

void add_phase_noise(const Oscillator& oscillator, double rate, int64_t first, Sample* samples, size_t count)
{
    if (!oscillator.linewidth)
        return;
    const Walk walk{ scramble(~oscillator.key), 2 * M_PI * oscillator.linewidth / rate, first,
                     first + int64_t(count), samples };
    walk.part(-HORIZON, walk.step(-HORIZON, HORIZON), 0, 0);
    walk.part(0, 0, HORIZON, walk.step(HORIZON, HORIZON));
}

} // namespace virtual_radio
