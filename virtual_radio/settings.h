// What a radio's device arguments say about it.
#pragma once

#include "habits.h"

#include <array>
#include <cmath>
#include <complex>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace virtual_radio {

using Sample = std::complex<float>;

constexpr size_t MOST_ANTENNAS = 4;

// One crystal drives both the synthesiser and the converters.
struct Clock {
    double error, drift;
    double local(double time) const { return time * (1 + error + drift * time / 2); }
    double time(double local) const
    {
        return 2 * local / (1 + error + std::sqrt((1 + error) * (1 + error) + 2 * drift * local));
    }
};

struct Path {
    double delay;
    Sample gain;
    uint64_t fading = 0; // the key of its random gain, or 0 if it holds still
    double doppler = 0;  // Hz
};

// The ways between a radio and the point where all signals meet. Of fixed size, to be shared.
struct Paths {
    std::array<Path, 9> all;
    size_t count;
    const Path* begin() const { return all.data(); }
    const Path* end() const { return all.data() + count; }
};

// Somebody else's signal: noise of some width, or a tone. In hertz from the receiver's tuning.
struct Neighbour {
    double offset, width;
    float amplitude;
};

struct Converter {
    float clip;
    float steps; // from 0 to full scale, or 0 if it does not round
};

// A mixer whose Q branch has the wrong gain and angle.
struct Imbalance {
    float q_from_q, q_from_i;
};

struct Oscillator {
    double linewidth; // Hz
    uint64_t key;
};

// A stream loses its place by some samples at a time on the radio's clock, and again after every period.
struct Slip {
    double time, period;
    int64_t samples;
};

// What differs between a radio's two directions.
struct Side {
    Imbalance imbalance;
    Oscillator oscillator;
    std::vector<Slip> slips;
};

struct Settings {
    explicit Settings(const std::map<std::string, std::string>& arguments);

    std::string medium;
    const Habits* habits;
    bool waits; // whether the air waits for a slow host
    Clock clock;
    Paths paths{};
    std::optional<Path> coupling; // from its transmitter to its own receiver
    std::vector<Neighbour> neighbours, spurs;
    Converter converter;
    Side rx, tx;
    float leakage, saturation; // 0 for none
    double origin, noise, dc, bandwidth, unplug, overflow_every, patience;
    double turnaround; // seconds before and after its own bursts, in which it hears no other radio
    int64_t overflow_samples;
    uint64_t seed;
    int radios;
    size_t antennas; // that receive
};

// Throws unless the text is a number in the range.
double parse(const std::string& name, const std::string& text, double low, double high);

inline float amplitude(double decibels) { return float(std::pow(10, decibels / 20)); }

} // namespace virtual_radio
