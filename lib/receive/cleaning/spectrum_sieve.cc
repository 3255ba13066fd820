#include "spectrum_sieve.h"

#include "order_statistics.h"

#include <numeric>

namespace ifdma {
namespace {

// By what factor a bin's power must pass the envelope. Echoes lift parts of our band up to ten times above
// it, but do not make them sinusoids, and there is nothing of ours to lose outside the band.
constexpr float band_factor = 20, tone_factor = 6, outside_factor = 3;
// A band of noise shows sooner in a cell's energy. That must pass the usual cell's by the first factor, and
// by the second what the cell would hold if all its bins were as high as ours ever are.
constexpr float cell_factor = 16, full_cell_factor = 2;
// Notching a band in some windows and not in others does more harm than either, so for some windows after a
// cell was noisy, this share of those factors is enough for it and the cells beside it.
constexpr float share_once_noisy = 0.3f;
constexpr int noisy_memory = 8; // windows
// What drift leaves beside a sinusoid is taken too, from this factor up.
constexpr float leftover_factor = 2;
// A sinusoid must explain this share of the energy within `tone_context` bins of its peak.
constexpr float tone_purity = 0.8f;
constexpr int tone_context = 8;
constexpr int tone_reach = 32;            // bins, beyond which Hann's window leaks under -90 dB
constexpr float negligible_skirt = 1e-4f; // of the envelope, where a fainter tone ends sooner
constexpr int tones_in_cell = 3;
// Less than this share of the remaining power does no harm: to a head, and to the densest scheme of a body.
constexpr float harmless_to_head = 0.25f, harmless_to_body = 0.03f;
// Before the carrier offset is known, the band is taken to be this much wider on each side, in cycles a
// sample.
constexpr double unknown_offset = 0.02;

// Joins the lanes of each of eight vectors, and gives a lane for each vector.
template <typename Join>
inline quad join_lanes(const quad* x, Join join)
{
    const auto pair_up = [&](quad a, quad b) {
        return join(shuffle<0, 2, 8, 10, 4, 6, 12, 14>(a, b), shuffle<1, 3, 9, 11, 5, 7, 13, 15>(a, b));
    };
    const quad a = pair_up(pair_up(x[0], x[1]), pair_up(x[2], x[3]));
    const quad b = pair_up(pair_up(x[4], x[5]), pair_up(x[6], x[7]));
    return join(shuffle<0, 1, 2, 3, 8, 9, 10, 11>(a, b), shuffle<4, 5, 6, 7, 12, 13, 14, 15>(a, b));
}

// Returns the energy of all the cells.
IFDMA_VECTORISED float measure(const float* powers, int cells, int width, float* peaks, float* energies)
{
    for (int first = 0; first < cells; first += 8) {
        quad most[8]{}, sums[8]{};
        for (int bin = 0; bin < width; bin += 8)
            for (int i = 0; i < 8; i++) {
                const quad some = load(powers + (first + i) * width + bin);
                most[i] = larger(some, most[i]), sums[i] += some;
            }
        store(peaks + first, join_lanes(most, [](quad a, quad b) { return larger(a, b); }));
        store(energies + first, join_lanes(sums, [](quad a, quad b) { return a + b; }));
    }
    return std::accumulate(energies, energies + cells, 0.f);
}

// Of the cells within half the chip rate of the centre.
IFDMA_VECTORISED float upper_quartile(const std::array<float, 64>& cells)
{
    std::array<float, 32> middle;
    std::copy_n(cells.end() - 16, 16, std::copy_n(cells.begin(), 16, middle.begin()));
    return nth_largest(middle.data(), middle.size(), middle.size() / 4);
}

// A sinusoid d bins away gives sinc(d) / (1 - d^2), with a sign that alternates from bin to bin.
IFDMA_VECTORISED void shape_of_tone(double offset, float* shape)
{
    const double sine = std::sin(two_pi / 2 * offset) / (two_pi / 2);
    for (int away = -tone_reach; away <= tone_reach; away++) {
        const double d = offset - away;
        shape[away] = float(sine / (d * (1 - d * d)));
    }
}

double turns_apart(double a, double b) { return std::abs(a - b - std::rint(a - b)); }

} // namespace

SpectrumSieve::SpectrumSieve(int size, double rolloff)
    : size_(size),
      cell_bits_(__builtin_ctz(unsigned(size / cells))),
      rolloff_(rolloff),
      spectrum_(size),
      foreign_(size)
{
}

void SpectrumSieve::restart(const Occupancy* body)
{
    body_ = body, noisy_for_ = {};
    guard_.reset();
}

float SpectrumSieve::energy_of(int cell) const
{
    const float* first = spectrum_.powers() + cell * cell_bins();
    return std::accumulate(first, first + cell_bins(), 0.f);
}

bool SpectrumSieve::outside(int bin) const
{
    return turns_apart(double(bin) / size_, body_ ? body_->frequency : 0) >
           (1 + rolloff_) / 4 + (body_ ? 0 : unknown_offset);
}

// The most power that a bin of ours usually has.
inline float SpectrumSieve::ours(int bin) const
{
    constexpr double margin = 1.0 / 256; // cycles a sample, for the head's short windows see less sharply
    if (!body_)
        return envelope_;
    const auto covers = [&](const Interferer& other) {
        return turns_apart(double(bin) / size_, other.frequency) < 0.6 * other.width + margin;
    };
    if (const auto& seen = body_->seen_in_head;
        seen && !outside(bin) && std::none_of(seen->begin(), seen->end(), covers))
        return INFINITY;
    return std::max(envelope_, guard_->level(bin));
}

inline void SpectrumSieve::take(int bin, cf part)
{
    foreign_[bin] += part;
    spectrum_.set(bin, spectrum_[bin] - part);
    taken_from_[bin >> cell_bits_] = true;
}

bool SpectrumSieve::take_tone(int peak)
{
    const cf below = -spectrum_[wrap(peak - 1)], at = spectrum_[peak], above = -spectrum_[wrap(peak + 1)];
    const cd sum = cd(below + 2.f * at + above);
    double offset = 2 * (cd(above - below) * std::conj(sum)).real() / std::norm(sum);
    if (!(std::abs(offset) < 0.9))
        return false;
    offset = std::abs(offset) < 1e-9 ? 1e-9 : offset;
    float both_sides[2 * tone_reach + 1], *shape = both_sides + tone_reach;
    shape_of_tone(offset, shape);

    cf match = 0;
    float norm = 0, energy = 0;
    for (int away = -tone_context; away <= tone_context; away++) {
        match += spectrum_[wrap(peak + away)] * shape[away];
        norm += shape[away] * shape[away];
        energy += power_at(wrap(peak + away));
    }
    if (!(power(match) > tone_purity * norm * energy))
        return false;
    const cf amplitude = match / norm;
    int reach = tone_context;
    while (reach < tone_reach && power(amplitude * shape[reach]) > negligible_skirt * envelope_)
        reach++;
    for (int away = -reach; away <= reach; away++)
        take(wrap(peak + away), amplitude * shape[away]);
    tones_.push_back(
        { cd(amplitude) * std::polar(2.0, -two_pi / 2 * offset), two_pi * (peak + offset) / size_ });
    for (int away = -2; away <= 2; away++)
        if (const int bin = wrap(peak + away); power_at(bin) > leftover_factor * ours(bin))
            take_run(bin);
    return true;
}

// Takes the bins either side of `seed` for as long as they keep standing out. Noise has dips, which are
// crossed.
void SpectrumSieve::take_run(int seed)
{
    constexpr int longest_dip = 4; // bins
    std::array<int, 2> ends{};
    for (int side = 0; side < 2; side++)
        for (int away = 1; away <= ends[side] + longest_dip && away < size_ / 2; away++)
            if (const int bin = wrap(side ? seed + away : seed - away); power_at(bin) > ours(bin))
                ends[side] = away;
    for (int away = -ends[0]; away <= ends[1]; away++)
        take(wrap(seed + away), spectrum_[wrap(seed + away)]);
    took_run_ = true;
}

void SpectrumSieve::take_tones()
{
    for (const Suspect& suspect : suspects_)
        for (int tones = 0; !suspect.outside && tones < tones_in_cell; tones++) {
            const float* first = spectrum_.powers() + suspect.cell * cell_bins();
            const float most = largest(first, cell_bins());
            if (!(most > tone_factor * envelope_))
                break;
            const int peak = int(std::find(first, first + cell_bins(), most) - spectrum_.powers());
            if (!(most > tone_factor * ours(peak)) || !take_tone(peak))
                break;
        }
}

void SpectrumSieve::take_bands(const PerCell& energies)
{
    PerCell factors;
    float usual_energy = 0; // until it is needed, which it seldom is once the tones are gone
    for (const Suspect& suspect : suspects_) {
        const float energy = energy_of(suspect.cell) / (suspect.was_noisy ? share_once_noisy : 1);
        bool noisy = energy > full_cell_factor * envelope_ * float(cell_bins());
        if (noisy && !usual_energy)
            usual_energy = upper_quartile(energies);
        noisy = noisy && energy > cell_factor * usual_energy;
        float full = 0;
        for (int i = 0; noisy && i < cell_bins(); i++)
            noisy = energy > full_cell_factor * (full += ours(suspect.cell * cell_bins() + i));
        for (int beside = -1; noisy && beside <= 1; beside++)
            noisy_for_[(suspect.cell + cells + beside) % cells] = noisy_memory;
        factors[suspect.cell] = noisy ? 1 : suspect.outside ? outside_factor : band_factor;
    }
    for (const Suspect& suspect : suspects_) {
        const float factor = factors[suspect.cell], least = factor * envelope_;
        for (int bin = suspect.cell * cell_bins(), end = bin + cell_bins(); bin < end; bin++)
            if (power_at(bin) > least && power_at(bin) > factor * ours(bin))
                take_run(bin);
    }
}

void SpectrumSieve::find_suspects(const PerCell& peaks, const PerCell& energies)
{
    suspects_.clear();
    for (int cell = 0; cell < cells; cell++) {
        const bool was_noisy = noisy_for_[cell] > 0;
        if (!was_noisy && !(peaks[cell] > outside_factor * envelope_))
            continue;
        noisy_for_[cell] -= was_noisy;
        const bool beyond = outside(cell * cell_bins() + cell_bins() / 2);
        if (was_noisy || beyond || peaks[cell] > tone_factor * envelope_ ||
            energies[cell] > full_cell_factor * envelope_ * float(cell_bins()))
            suspects_.push_back({ cell, beyond, was_noisy });
    }
}

bool SpectrumSieve::sift(const cf* samples, cf dc)
{
    spectrum_.transform(samples, dc);
    mean_ = 2.f * spectrum_[0];
    PerCell peaks, energies;
    const float total = measure(spectrum_.powers(), cells, cell_bins(), peaks.data(), energies.data());
    if (!(total > 1e-30f && total < 1e36f))
        return false;
    envelope_ = std::max(upper_quartile(peaks), 1e-10f * total); // rounding is 100 dB down
    find_suspects(peaks, energies);
    if (suspects_.empty())
        return false;

    if (body_ && !guard_)
        guard_.emplace(*body_, size_, rolloff_);
    if (body_)
        guard_->measure(spectrum_.powers());
    for (int cell = 0; cell < cells; cell++)
        if (taken_from_[cell])
            std::fill_n(&foreign_[cell * cell_bins()], cell_bins(), cf());
    taken_from_.reset(), tones_.clear(), took_run_ = false;
    take_tones();
    take_bands(energies);
    if (took_run_)
        tones_.clear();

    remaining_ = 0;
    for (int cell = 0; cell < cells; cell++)
        remaining_ += taken_from_[cell] ? energy_of(cell) : energies[cell];
    const float harmless =
        body_ ? harmless_to_body / float(std::max(guard_->senders(), 1)) : harmless_to_head;
    return total > (1 + harmless) * remaining_;
}

IFDMA_VECTORISED void SpectrumSieve::add_foreign_powers(double* sums) const
{
    for (int cell = 0; cell < cells; cell++)
        if (taken_from_[cell])
            for (int bin = cell * cell_bins(), end = bin + cell_bins(); bin < end; bin++)
                sums[bin] += power(foreign_[bin]);
}

} // namespace ifdma
