// Finds the waveform of other people's signals, window by window.
//
// Hann windows that overlap by half add up to one. So the parts of their spectra that are not ours,
// transformed back and added up, are the interference, which the caller subtracts. Samples that no such
// window covers stay as they came, bit for bit, and nothing is delayed.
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

    // The next window does not follow the last.
    void restart() { sieve_.forget(), clear_tally(); }

    // Whether `size()` samples, less `dc`, hold interference.
    bool examine(const cf* samples, cf dc, const Occupancy* body);
    // The same for the window whose second half is the first half of `samples`, which have nothing before
    // them.
    bool examine_start(const cf* samples, cf dc, const Occupancy* body);
    // The mean of the window last examined, less its `dc`.
    cf mean() const { return mean_; }
    // The interference that was last found, under its window.
    const cf* interference();

    // Adds what was last found to a tally, from which `interferers` come, the strongest first.
    void tally();
    void clear_tally();
    size_t tallied_windows() const { return tallied_windows_; }
    std::vector<Interferer> interferers() const;

private:
    int size_;
    SpectrumSieve sieve_;
    Fft forward_, inverse_;
    aligned<cf> window_, samples_, spectrum_, foreign_;
    cf mean_;
    std::vector<double> tallied_; // energy in each bin; empty if there is none
    double tallied_rest_ = 0;
    size_t tallied_windows_ = 0;
};

// Something far stronger that starts or stops inside a window is smeared over all of it. So this zeroes the
// interference that was found in each few samples which would be much louder for having it subtracted.
void keep_to_its_time(const cf* samples, size_t count, cf* interference);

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
