// Takes interference out of the stream in which preambles are looked for.
//
// Only a head counts as ours here, and a head is wide, so whatever is narrow and strong can go. It keeps
// corrections rather than samples, so a clean channel is never copied. Its work follows a grid that starts at
// the last `restart`, and does not depend on how the samples were cut up.
#pragma once

#include "excisor.h"

#include <cstdint>
#include <deque>

namespace ifdma {

class StreamCleaner
{
public:
    // Samples that must follow one before it can be given out: a window, and then a pulse with its context.
    static constexpr int look_ahead = 1040;

    explicit StreamCleaner(double rolloff);

    // Drops all corrections, and makes none before this sample.
    void restart(int64_t position);
    void forget_before(int64_t position);
    int64_t needs_from() const;

    // `samples` start at sample `origin` of the stream, and reach from `needs_from()` to `stop + look_ahead`.
    void advance(const cf* samples, size_t count, int64_t origin, int64_t stop);
    // The end of the last change that reaches into this range, or `start` if there is none.
    int64_t changed_until(int64_t start, int64_t stop) const;
    // Corrects a copy of the stream that begins at sample `start`.
    void correct(cf* samples, size_t count, int64_t start) const;

    // What has been in every window for at least `length` samples.
    std::vector<Interferer> lasting(int64_t length) const;

private:
    static constexpr int hop = SpectrumSieve::smallest / 2;
    struct Correction {
        int64_t start;
        std::vector<cf> interference; // a hop of it
    };
    struct Blank {
        int64_t start, stop;
        cf dc;
    };

    void step(const cf* window);
    void keep(int64_t start, const cf* interference);
    float measure_second_half(const cf* window);
    void settle(const cf* samples, int64_t start);
    void find_pulses();

    Excisor excisor_;
    Lookout lookout_;
    Vector<cf> interference_ = Vector<cf>(2 * hop); // under one window
    int64_t start_ = 0, window_ = 0;                // the grid's first sample, and the next window's
    int64_t disturbed_for_ = 0;                     // samples
    cf dc_ = 0;                                     // which is left in, and changes only slowly
    int64_t in_gap_for_ = 0;                        // samples
    std::deque<Correction> corrections_;
    std::deque<Blank> blanks_;
    std::vector<float> powers_; // of cells, from sample `powers_start_`
    int64_t powers_start_ = 0;
    size_t judged_ = 0; // of those cells, as the start of a pulse
};

} // namespace ifdma
