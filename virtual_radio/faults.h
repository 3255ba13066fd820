// What a radio's converters, mixers, oscillators and amplifier do to samples.
#pragma once

#include "settings.h"

#include <algorithm>

namespace virtual_radio {

// A converter clips I and Q, and rounds them to its bits.
inline Sample converted(Sample sample, const Converter& converter)
{
    const auto part = [&](float value) {
        value = std::isnan(value) ? 0 : std::clamp(value, -converter.clip, converter.clip);
        if (const float steps = converter.steps)
            return std::min(std::rint(value * steps), steps - 1) / steps;
        return value;
    };
    return { part(sample.real()), part(sample.imag()) };
}

inline Sample mixed(Sample sample, const Imbalance& imbalance)
{
    return { sample.real(), sample.imag() * imbalance.q_from_q + sample.real() * imbalance.q_from_i };
}

// Rapp's model with a smoothness of 2, which fits a solid-state amplifier.
inline Sample amplified(Sample sample, float gain, float saturation)
{
    sample *= gain;
    if (!saturation)
        return sample;
    const double drive = std::norm(std::complex<double>(sample) / double(saturation));
    return sample * float(1 / std::sqrt(std::sqrt(1 + drive * drive)));
}

// Turns `count` samples, from the one numbered `first`, by the oscillator's wandering phase.
void add_phase_noise(const Oscillator& oscillator, double rate, int64_t first, Sample* samples, size_t count);

} // namespace virtual_radio
