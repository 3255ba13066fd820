#include "spectrum_sieve.h"

#include <algorithm>
#include <array>
#include <functional>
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
constexpr int tone_reach = 32; // bins, beyond which Hann's window leaks under -90 dB
constexpr int tones_in_cell = 3;
// Less than this share of the remaining power does no harm: to a head, and to the densest scheme of a body.
constexpr float harmless_to_head = 0.25f, harmless_to_body = 0.03f;
// Before the carrier offset is known, the band is taken to be this much wider on each side, in cycles a
// sample.
constexpr double unknown_offset = 0.02;
// A sender's level is that of its strongest subcarrier but one in this many, which an interferer may cover.
constexpr int lobes_per_spoiled = 6;
constexpr int skirt_reach = 32; // subcarriers, beyond which lies 0.3% of a subcarrier's power

IFDMA_VECTORISED void measure(const cf* spectrum, int size, float* powers, int cells, float* peaks,
                              float* energies)
{
    for (int i = 0; i < size; i++)
        powers[i] = power(spectrum[i]);
    const int width = size / cells;
    for (int cell = 0; cell < cells; cell++) {
        quad most{}, sum{};
        for (int i = cell * width; i < (cell + 1) * width; i += 8) {
            const quad some = load(powers + i);
            most = some > most ? some : most, sum += some;
        }
        peaks[cell] = std::max({ most[0], most[1], most[2], most[3], most[4], most[5], most[6], most[7] });
        energies[cell] = sum_lanes(sum).real() + sum_lanes(sum).imag();
    }
}

float nth_largest(float* begin, float* end, size_t rank)
{
    std::nth_element(begin, begin + rank, end, std::greater<>());
    return begin[rank];
}

// Of the cells within half the chip rate of the centre.
template <size_t cells>
float upper_quartile(const std::array<float, cells>& values)
{
    std::array<float, cells / 2> middle;
    std::copy_n(values.begin(), cells / 4, middle.begin());
    std::copy_n(values.end() - cells / 4, cells / 4, middle.begin() + cells / 4);
    return nth_largest(middle.data(), middle.data() + middle.size(), middle.size() / 4);
}

} // namespace

SpectrumSieve::SpectrumSieve(int size, double rolloff)
    : size_(size),
      rolloff_(rolloff),
      powers_(size),
      ours_(size)
{
}

bool SpectrumSieve::outside(int bin, const Occupancy* body) const
{
    const double turns = double(bin) / size_ - (body ? body->frequency : 0);
    return std::abs(turns - std::rint(turns)) > (1 + rolloff_) / 4 + (body ? 0 : unknown_offset);
}

// The peak of one subcarrier. Where it is many bins wide, its median shows whether the peak is a tone on top
// of it.
float SpectrumSieve::lobe_level(double centre, double width, bool see_past_tone)
{
    constexpr double flat_part = 0.35;     // of the spacing, either side of the centre
    constexpr size_t enough_bins = 20;     // for a tone's few to leave the median alone
    constexpr float peak_over_median = 20; // which random symbols reach in one window of a hundred or fewer
    scratch_.clear();
    for (int bin = int(std::floor(centre - flat_part * width)); bin < centre + flat_part * width + 1; bin++)
        scratch_.push_back(powers_[wrap(bin)]);
    const float peak = *std::max_element(scratch_.begin(), scratch_.end());
    if (!see_past_tone || scratch_.size() < enough_bins)
        return peak;
    float* values = scratch_.data();
    return std::min(peak,
                    peak_over_median * nth_largest(values, values + scratch_.size(), scratch_.size() / 2));
}

// Raises `ours_` over the body's subcarriers, and returns the number of senders. A slot is a subcarrier's
// place in the sampled band, which holds 2M of them: a subcarrier near the edge fills two.
int SpectrumSieve::guard(const Occupancy& body)
{
    const int subcarriers = int(body.senders.size());
    const double width = size_ / (2.0 * subcarriers), centre = body.frequency * size_;
    const int edge = int(subcarriers * (1 + rolloff_) / 2),
              strong = int(subcarriers * (1 + 0.7 * rolloff_) / 2);
    const auto sender_at = [&](int slot) { return body.senders[(slot + subcarriers) % subcarriers]; };

    std::vector<std::pair<int, int>> slots; // with their senders first
    for (int slot = -strong; slot <= strong; slot++)
        if (sender_at(slot) >= 0)
            slots.emplace_back(sender_at(slot), slot);
    std::sort(slots.begin(), slots.end());
    std::vector<float> levels(subcarriers), lobes;
    int senders = 0;
    for (size_t first = 0, end = 0; first < slots.size(); first = end, senders++) {
        while (end < slots.size() && slots[end].first == slots[first].first)
            end++;
        const size_t spoiled = (end - first) / lobes_per_spoiled;
        lobes.clear();
        for (size_t i = first; i < end; i++)
            lobes.push_back(lobe_level(centre + slots[i].second * width, width, spoiled == 0));
        levels[slots[first].first] = nth_largest(lobes.data(), lobes.data() + lobes.size(), spoiled);
    }

    std::array<float, 2 * skirt_reach + 1> skirt; // the envelope of a sinc, squared
    for (int away = 0; away <= skirt_reach; away++)
        skirt[skirt_reach - away] = skirt[skirt_reach + away] =
            away ? 0.15f / ((float(away) - 0.5f) * (float(away) - 0.5f)) : 1;
    std::vector<float> guarded(2 * (edge + skirt_reach) + 1);
    for (int slot = -edge; slot <= edge; slot++)
        if (const int sender = sender_at(slot); sender >= 0)
            for (size_t i = 0; i < skirt.size(); i++)
                guarded[slot + edge + i] = std::max(guarded[slot + edge + i], levels[sender] * skirt[i]);
    for (int i = 0; i < int(guarded.size()); i++) {
        const double start = centre + (i - edge - skirt_reach - 0.5) * width;
        for (int bin = int(std::ceil(start)), end = int(std::ceil(start + width)); bin < end; bin++)
            ours_[wrap(bin)] = std::max(ours_[wrap(bin)], guarded[i]);
    }
    return senders;
}

void SpectrumSieve::guard_all_but(const std::vector<Interferer>& interferers, const Occupancy& body)
{
    constexpr double margin = 1.0 / 256; // cycles a sample, for the head's short windows see less sharply
    for (int bin = 0; bin < size_; bin++) {
        const auto covers = [&](const Interferer& other) {
            const double turns = double(bin) / size_ - other.frequency;
            return std::abs(turns - std::rint(turns)) < 0.6 * other.width + margin;
        };
        if (!outside(bin, &body) && std::none_of(interferers.begin(), interferers.end(), covers))
            ours_[bin] = INFINITY;
    }
}

// A sinusoid d bins away gives sinc(d) / (1 - d^2), with a sign that alternates from bin to bin.
bool SpectrumSieve::take_tone(int peak, cf* spectrum, cf* foreign)
{
    const cf below = -spectrum[wrap(peak - 1)], at = spectrum[peak], above = -spectrum[wrap(peak + 1)];
    const cd sum = cd(below + 2.f * at + above);
    double offset = 2 * (cd(above - below) * std::conj(sum)).real() / std::norm(sum);
    if (!(std::abs(offset) < 0.9))
        return false;
    offset = std::abs(offset) < 1e-9 ? 1e-9 : offset;
    const double sine = std::sin(two_pi / 2 * offset) / (two_pi / 2);
    const auto shape = [&](int away) {
        const double d = offset - away;
        return float(sine / (d * (1 - d * d)));
    };

    cf match = 0;
    float norm = 0, energy = 0;
    for (int away = -tone_context; away <= tone_context; away++) {
        match += spectrum[wrap(peak + away)] * shape(away);
        norm += shape(away) * shape(away);
        energy += powers_[wrap(peak + away)];
    }
    if (!(power(match) > tone_purity * norm * energy))
        return false;
    for (int away = -tone_reach; away <= tone_reach; away++) {
        const int bin = wrap(peak + away);
        const cf part = match * (shape(away) / norm);
        foreign[bin] += part;
        powers_[bin] = power(spectrum[bin] -= part);
    }
    for (int away = -2; away <= 2; away++)
        if (const int bin = wrap(peak + away); powers_[bin] > leftover_factor * ours_[bin])
            take_run(bin, spectrum, foreign);
    return true;
}

// Takes the bins either side of `seed` for as long as they keep standing out. Noise has dips, which are
// crossed.
void SpectrumSieve::take_run(int seed, cf* spectrum, cf* foreign)
{
    constexpr int longest_dip = 4; // bins
    std::array<int, 2> ends{};
    for (int side = 0; side < 2; side++)
        for (int away = 1; away <= ends[side] + longest_dip && away < size_ / 2; away++)
            if (const int bin = wrap(side ? seed + away : seed - away); powers_[bin] > ours_[bin])
                ends[side] = away;
    for (int away = -ends[0]; away <= ends[1]; away++) {
        const int bin = wrap(seed + away);
        foreign[bin] += spectrum[bin];
        spectrum[bin] = powers_[bin] = 0;
    }
}

void SpectrumSieve::take_tones(const std::vector<Suspect>& suspects, cf* spectrum, cf* foreign)
{
    for (const Suspect& suspect : suspects)
        for (int tones = 0; !suspect.outside && tones < tones_in_cell; tones++) {
            const float* first = &powers_[suspect.cell * cell_bins()];
            const int peak = int(std::max_element(first, first + cell_bins()) - powers_.data());
            if (!(powers_[peak] > tone_factor * ours_[peak]) || !take_tone(peak, spectrum, foreign))
                break;
        }
}

void SpectrumSieve::take_bands(const std::vector<Suspect>& suspects, float usual_energy, cf* spectrum,
                               cf* foreign)
{
    std::array<float, cells> factors;
    for (const Suspect& suspect : suspects) {
        const int first = suspect.cell * cell_bins();
        const float energy = std::accumulate(&powers_[first], &powers_[first] + cell_bins(), 0.f);
        const float full = std::accumulate(&ours_[first], &ours_[first] + cell_bins(), 0.f);
        const float share = suspect.was_noisy ? share_once_noisy : 1;
        const bool noisy = energy > share * std::max(cell_factor * usual_energy, full_cell_factor * full);
        for (int beside = -1; noisy && beside <= 1; beside++)
            noisy_for_[(suspect.cell + cells + beside) % cells] = noisy_memory;
        factors[suspect.cell] = noisy ? 1 : suspect.outside ? outside_factor : band_factor;
    }
    for (const Suspect& suspect : suspects)
        for (int bin = suspect.cell * cell_bins(); bin < (suspect.cell + 1) * cell_bins(); bin++)
            if (powers_[bin] > factors[suspect.cell] * ours_[bin])
                take_run(bin, spectrum, foreign);
}

bool SpectrumSieve::sift(cf* spectrum, const Occupancy* body, cf* foreign)
{
    std::array<float, cells> peaks, energies;
    measure(spectrum, size_, powers_.data(), cells, peaks.data(), energies.data());
    const float total = std::accumulate(energies.begin(), energies.end(), 0.f);
    if (!(total > 1e-30f && total < 1e36f))
        return false;
    const float envelope = std::max(upper_quartile(peaks), 1e-10f * total); // rounding is 100 dB down

    std::vector<Suspect> suspects;
    for (int cell = 0; cell < cells; cell++) {
        const bool was_noisy = noisy_for_[cell] > 0;
        noisy_for_[cell] -= was_noisy;
        if (!was_noisy && !(peaks[cell] > outside_factor * envelope))
            continue;
        const bool beyond = outside(cell * cell_bins() + cell_bins() / 2, body);
        if (was_noisy || beyond || peaks[cell] > tone_factor * envelope ||
            energies[cell] > full_cell_factor * envelope * float(cell_bins()))
            suspects.push_back({ cell, beyond, was_noisy });
    }
    if (suspects.empty())
        return false;

    std::fill(ours_.begin(), ours_.end(), envelope);
    const float harmless = body ? harmless_to_body / float(std::max(guard(*body), 1)) : harmless_to_head;
    if (body && body->seen_in_head)
        guard_all_but(*body->seen_in_head, *body);
    std::fill_n(foreign, size_, cf());
    take_tones(suspects, spectrum, foreign);
    take_bands(suspects, upper_quartile(energies), spectrum, foreign);
    remaining_ = std::accumulate(powers_.begin(), powers_.end(), 0.f);
    return total > (1 + harmless) * remaining_;
}

} // namespace ifdma
