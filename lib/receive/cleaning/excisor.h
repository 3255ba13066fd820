// Finds the waveform of other people's signals, window by window.
//
// Hann windows that overlap by half add up to one. So the parts of their spectra that are not ours,
// transformed back and added up, are the interference, which the caller subtracts. Samples that no such
// window covers stay as they came, bit for bit, and nothing is delayed. A window that reaches past an end is
// filled up with the tones that were found beside it, or by prediction if there was anything else.
#pragma once

#include "fft.h"
#include "spectrum_sieve.h"

namespace ifdma {

class Excisor
{
public:
    Excisor(int size, double rolloff);

    int size() const { return size_; }
    int hop() const { return size_ / 2; }

    // The next window does not follow the last. With no `body`, only a head counts as ours from now on.
    void restart(const Occupancy* body = nullptr) { sieve_.restart(body), clear_tally(); }

    // Whether `size()` samples, less `dc`, hold interference.
    bool examine(const cf* samples, cf dc) { return found_ = sieve_.sift(samples, dc); }
    // The same for the window that starts half a window before `samples`, which have nothing before them and
    // were the last to be examined.
    bool examine_start(const cf* samples, cf dc);
    // `size()` samples that have nothing after them, less `dc`, and as many more as they would go on.
    const cf* continue_end(const cf* samples, cf dc);
    // The mean of the window last examined, less its `dc`.
    cf mean() const { return sieve_.mean(); }
    // Writes the interference that was last found, under its window, to aligned memory.
    void draw_interference(cf* out) const;

    // Adds what was last found to a tally, from which `interferers` come, the strongest first.
    void tally();
    void clear_tally();
    size_t tallied_windows() const { return tallied_windows_; }
    std::vector<Interferer> interferers() const;

private:
    bool found_tones_alone() const;

    int size_;
    SpectrumSieve sieve_;
    bool found_ = false;
    Fft inverse_;
    aligned<cf> window_;
    std::vector<cf> continued_;
    std::vector<double> tallied_; // energy in each bin; empty if there is none
    double tallied_rest_ = 0;
    size_t tallied_windows_ = 0;
};

// Something far stronger that starts or stops inside a window is smeared over all of it. So this zeroes the
// interference that was found in each few samples which would be much louder for having it subtracted.
// It then writes what is `left` of the samples.
void keep_to_its_time(const cf* samples, size_t count, cf* interference, cf* left);

// Says which windows are worth a transform. Interference that starts raises the power, and then some windows
// in a row are examined. Otherwise one in `period` is, to find what is too weak to show in the power.
class Lookout
{
public:
    explicit Lookout(int period) : period_(period) {}

    // Takes the power of the next window's second half.
    bool due(float power);
    void stay_alert(int windows) { alert_ = windows; }

private:
    int period_, waited_ = 0, alert_ = 1;
    float lowest_ = INFINITY; // since the last window that was due
};

} // namespace ifdma
