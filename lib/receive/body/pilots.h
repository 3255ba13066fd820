// The bins that one sender fills, and what its pilots show of the channel in them.
#pragma once

#include "format/body.h"
#include "spectra.h"

namespace ifdma {

// With several antennas, each bin is there once for each beam, beam after beam. The carrier, the clock and
// the Doppler spread are common to them, so whatever works along time takes them as so many more bins.
struct Band {
    // One band for all the users of a body, or one for each.
    static Vector<Band> of(const Body& body, const Spectra& spectra, bool one_sender);

    // For beams in which the signal has these amplitudes, over the noise. This band must outlive it.
    Band stacked(const Vector<float>& gains) const;

    size_t size() const { return bins.size(); }
    size_t width() const { return teeth.size(); } // of one beam
    const Band& one_beam() const { return unstacked ? *unstacked : *this; }
    // With fewer subcarriers, a pilot's shape across them cannot be told from that of data.
    bool wide() const { return subcarriers >= 8; }
    // The response of a path that is turned by `radians` and is `delay` samples late.
    void ramp(double radians, double delay, cf* out) const;

    const Spectra* spectra = nullptr;
    Vector<int> users, streams; // places in the body's lists
    const Band* unstacked = nullptr;
    int subcarriers = 0, beams = 1;
    int comb = 0; // every two of its bins are a multiple of this apart
    // For each bin, in order of frequency:
    Vector<int> bins;          // its place in the spectra
    Vector<int> teeth;         // its place on the comb, for the first beam alone
    Vector<int> slots;         // its subcarrier's place among those of `streams`, stream after stream
    Vector<float> frequencies; // radians a sample
    Vector<float> pulse;       // the gain of the transmitter's pulse, times that of the beam
};

constexpr float absurd_energy = 1e24f; // of a row: its sums could overflow, so it is taken as blank

// A row of bins for each of some blocks.
struct Pilots {
    Pilots(Vector<int> blocks_, size_t bins_)
        : blocks(std::move(blocks_)),
          bins(bins_),
          values(blocks.size() * bins)
    {
    }

    Pilots(const Pattern& pattern, size_t bins_)
        : Pilots(Vector<int>(pattern.pilot_blocks.begin(), pattern.pilot_blocks.end()), bins_)
    {
    }

    int count() const { return int(blocks.size()); }
    cf* row(int pilot) { return values.data() + size_t(pilot) * bins; }
    const cf* row(int pilot) const { return values.data() + size_t(pilot) * bins; }

    Pilots only(const Vector<int>& pilots) const;
    Vector<cf> mean() const;
    Vector<float> energies() const; // of each pilot
    Vector<float> bin_energies() const;
    // A copy in which an ordinary pilot has an energy of 1, and a pulse, a tone or the noise at the band's
    // edges cannot outweigh the rest.
    Pilots levelled(const Band& band) const;

    Vector<int> blocks;
    size_t bins;
    Vector<cf> values;
};

// For each band, what came in its pilots over what was sent, antenna after antenna in each row.
// If there are several antennas and the bands are narrow, one more follows with some of the empty bins.
Vector<Pilots> read_pilots(const Vector<Band>& bands, const Pattern& pattern, Spectra::Reader& reader);

} // namespace ifdma
