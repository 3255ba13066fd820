#include "tones.h"

#include <algorithm>

namespace ifdma {

// Each group of samples is one short ramp times a carrier. The carrier runs on in double precision, so that
// a tone 100 dB above our signal still cancels.
IFDMA_VECTORISED void draw_tones(const std::vector<Tone>& tones, int first, int count, const cf* weights,
                                 cf* out)
{
    constexpr int group = 32;
    for (const Tone& tone : tones) {
        cd ramp[group] = { 1 }, step = std::polar(1.0, tone.frequency);
        for (int known = 1; known < group; known *= 2, step *= step)
            for (int i = 0; i < known; i++)
                ramp[known + i] = ramp[i] * step;
        cf rounded[group];
        std::copy_n(ramp, group, rounded);

        cd carrier = tone.amplitude * (first ? std::polar(1.0, tone.frequency * first) : 1);
        const bool adding = &tone != tones.data();
        for (int at = 0; at < count; at += group, carrier *= step)
            for (int i = 0; i < group; i += 4) {
                quad some = times(load(rounded + i), cf(carrier));
                if (weights)
                    some *= load(weights + at + i);
                store(out + at + i, adding ? some + load(out + at + i) : some);
            }
    }
}

} // namespace ifdma
