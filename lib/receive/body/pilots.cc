#include "pilots.h"

#include "receive/rows.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace ifdma {
namespace {

constexpr float loudest = 4; // times the median energy of a pilot, or of a bin: the most that one counts for
constexpr size_t most_spare_bins = 16, narrow_bands = 24; // bins in all, up to which spare ones are read

// Empty bins from all over the flat part of the band, away from the radio's DC.
Vector<int> spare_bins(const Vector<Band>& bands)
{
    const Spectra& spectra = *bands[0].spectra;
    Vector<bool> taken(spectra.bins());
    for (const Band& band : bands)
        for (int bin : band.bins)
            taken[bin] = true;
    Vector<int> spare;
    if (size_t(std::count(taken.begin(), taken.end(), true)) > narrow_bands)
        return spare;
    const int reach = spectra.subcarriers() / 2, step = std::max(2 * reach / int(most_spare_bins), 1) | 1;
    for (int bin = 0; bin < spectra.bins(); bin += step)
        if (!taken[bin] && std::abs(spectra.frequency(bin)) < reach && spectra.frequency(bin))
            spare.push_back(bin);
    return spare;
}

void gather(const cf* spectrum, const int* bins, size_t count, cf* row)
{
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        std::memcpy(&row[i], &spectrum[bins[i]], sizeof(cf)); // as one word, and not two floats
}

// Fills in what follows from a band's bins. `slot_at` has each subcarrier's slot.
void describe_bins(const Spectra& spectra, const Vector<int>& slot_at, Band& band)
{
    const size_t size = band.size();
    const int* bins = band.bins.data();
    band.spectra = &spectra, band.comb = spectra.subcarriers();
    for (size_t i = 1; i < size && band.comb > 1; i++)
        if (bins[i] - bins[i - 1] != band.comb)
            band.comb = std::gcd(band.comb, bins[i] - bins[i - 1]);
    band.teeth.resize(size), band.slots.resize(size), band.frequencies.resize(size), band.pulse.resize(size);
    const double radians_a_bin = two_pi / 2 / spectra.subcarriers(), teeth_a_bin = 1. / band.comb;
    for (size_t i = 0; i < size; i++) {
        band.teeth[i] = int((bins[i] - bins[0]) * teeth_a_bin + 0.5);
        band.slots[i] = slot_at[spectra.subcarrier(bins[i])];
        band.frequencies[i] = float(radians_a_bin * spectra.frequency(bins[i]));
        band.pulse[i] = spectra.pulse(bins[i]);
    }
}

inline void repeat_for_beams(const Band& band, cf* row)
{
    for (int beam = 1; beam < band.beams; beam++)
        std::copy_n(row, band.width(), row + beam * band.width());
}

} // namespace

Vector<Band> Band::of(const Body& body, const Spectra& spectra, bool one_sender)
{
    const int subcarriers = spectra.subcarriers();
    Vector<Band> bands(one_sender ? std::min<size_t>(body.users.size(), 1) : body.users.size());
    for (int user = 0; user < int(body.users.size()); user++)
        bands[one_sender ? 0 : user].users.push_back(user);
    Vector<Band*> band_at(subcarriers);
    Vector<int> slot_at(subcarriers);
    for (int i = 0; i < int(body.streams.size()); i++) {
        const Stream& stream = body.streams[i];
        Band& band = bands[one_sender ? 0 : stream.user];
        band.streams.push_back(i);
        for (int k = stream.shift, step = subcarriers / stream.size; k < subcarriers; k += step)
            band_at[k] = &band, slot_at[k] = band.subcarriers++;
    }
    for (Band& band : bands)
        band.bins.reserve(2 * size_t(band.subcarriers));
    for (int bin = 0; bin < spectra.bins(); bin++)
        if (Band* band = band_at[spectra.subcarrier(bin)])
            band->bins.push_back(bin);
    bands.erase(std::remove_if(bands.begin(), bands.end(), [](const Band& band) { return !band.size(); }),
                bands.end());
    for (Band& band : bands)
        describe_bins(spectra, slot_at, band);
    return bands;
}

Band Band::stacked(const Vector<float>& gains) const
{
    Band all = *this;
    all.unstacked = this, all.beams = int(gains.size());
    for (int beam = 1; beam < all.beams; beam++) {
        all.bins.insert(all.bins.end(), bins.begin(), bins.end());
        all.slots.insert(all.slots.end(), slots.begin(), slots.end());
        all.frequencies.insert(all.frequencies.end(), frequencies.begin(), frequencies.end());
        for (float gain : pulse)
            all.pulse.push_back(gain * gains[beam]);
    }
    return all;
}

IFDMA_VECTORISED void Band::ramp(double radians, double delay, cf* out) const
{
    constexpr int stride = 8;
    if (size_t(teeth.back()) >= stride * width() || width() <= 2) {
        for (size_t i = 0; i < width(); i++)
            out[i] = turn(radians - delay * frequencies[i]);
        return repeat_for_beams(*this, out);
    }
    // Sines are dear, so each value is a long step times a short one. Doubles keep their errors from adding
    // up.
    const cd step = std::polar(1.0, -delay * two_pi / 2 * comb / spectra->subcarriers());
    const cd twice = step * step, four_times = twice * twice, long_step = four_times * four_times;
    std::array<cf, stride> near{ 1, cf(step), cf(twice), cf(twice * step) };
    store(&near[4], times(load(&near[0]), cf(four_times)));
    cd far = turn(radians - delay * frequencies[0]);
    size_t i = 0;
    if (size_t(teeth.back()) + 1 == width())
        for (; i + stride <= width(); i += stride, far *= long_step)
            store(out + i, times(load(&near[0]), cf(far))),
                store(out + i + 4, times(load(&near[4]), cf(far)));
    for (int base = int(i); i < width(); base += stride, far *= long_step)
        for (const cf factor(far); i < width() && teeth[i] < base + stride; i++)
            out[i] = factor * near[teeth[i] - base];
    repeat_for_beams(*this, out);
}

Pilots Pilots::only(const Vector<int>& pilots) const
{
    Pilots some(pilots, bins);
    for (int i = 0; i < some.count(); i++) {
        some.blocks[i] = blocks[pilots[i]];
        std::copy_n(row(pilots[i]), bins, some.row(i));
    }
    return some;
}

Vector<cf> Pilots::mean() const
{
    Vector<cf> sums(bins);
    for (int pilot = 0; pilot < count(); pilot++)
        add_scaled(row(pilot), 1.f / float(count()), bins, sums.data());
    return sums;
}

Vector<float> Pilots::energies() const
{
    Vector<float> sums(blocks.size());
    for (int pilot = 0; pilot < count(); pilot++)
        sums[pilot] = energy(row(pilot), bins);
    return sums;
}

Vector<float> Pilots::bin_energies() const
{
    Vector<float> sums(bins);
    for (int pilot = 0; pilot < count(); pilot++)
        add_powers(row(pilot), bins, sums.data());
    return sums;
}

Pilots Pilots::levelled(const Band& band) const
{
    const Vector<float> energies = this->energies();
    Vector<float> heard = energies;
    heard.erase(std::remove_if(heard.begin(), heard.end(), [](float e) { return !(e > 1e-30f); }),
                heard.end());
    const float usual = std::max(median(std::move(heard)), 1e-30f);
    Pilots level(blocks, bins);
    for (int pilot = 0; pilot < count(); pilot++)
        add_scaled(row(pilot), 1 / std::sqrt(std::max(usual, energies[pilot] / loudest)), bins,
                   level.row(pilot));

    Vector<float> weights = level.bin_energies();
    const float most = loudest * median(weights);
    for (size_t i = 0; i < bins; i++)
        weights[i] = band.pulse[i] * (weights[i] > most && most > 0 ? std::sqrt(most / weights[i]) : 1);
    for (int pilot = 0; pilot < count(); pilot++)
        scale(level.row(pilot), weights.data(), bins, level.row(pilot));
    return level;
}

Vector<Pilots> read_pilots(const Vector<Band>& bands, const Pattern& pattern, Spectra::Reader& reader)
{
    Vector<Pilots> seen;
    seen.reserve(bands.size());
    for (const Band& band : bands)
        seen.emplace_back(pattern, band.size() * reader.antennas());
    if (bands.empty())
        return seen;
    const Spectra& spectra = *bands[0].spectra;
    const Vector<int> spare = reader.antennas() > 1 ? spare_bins(bands) : Vector<int>();
    if (!spare.empty())
        seen.emplace_back(pattern, spare.size() * reader.antennas());
    Unfilled<cf> spectrum(spectra.bins());
    for (int pilot = 0; pilot < pattern.pilots(); pilot++) {
        const int block = pattern.pilot_blocks[pilot];
        if (pilot + 1 < pattern.pilots())
            reader.prefetch(pattern.pilot_blocks[pilot + 1]);
        const cf* sent = pattern.pilot_spectra + size_t(pilot) * spectra.subcarriers();
        for (int antenna = 0; antenna < reader.antennas(); antenna++) {
            reader.read(block, std::conj(pattern.cover[block]), spectrum.data(), antenna);
            for (size_t i = 0; i < spare.size(); i++)
                seen.back().row(pilot)[antenna * spare.size() + i] = spectrum[spare[i]];
            divide_by_pilot(spectra, sent, spectrum.data());
            for (size_t b = 0; b < bands.size(); b++) {
                const size_t size = bands[b].size();
                cf* row = seen[b].row(pilot) + antenna * size;
                gather(spectrum.data(), bands[b].bins.data(), size, row);
                if (!(energy(row, size) < absurd_energy))
                    std::fill_n(row, size, cf());
            }
        }
    }
    return seen;
}

} // namespace ifdma
