#include "run_detector.h"

#include "beam_products.h"
#include "receive/rows.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

// Of the chip rate, on either side: further out there is more noise than signal.
constexpr double used_band = 0.55;
// Times the mean power of its row. A tooth of the weakest run that can be found has about 2.
constexpr float tooth_cap = 6;
constexpr double max_clock_error = 100e-6;
// In nats. About one comb of random phases in 30,000 reaches it.
constexpr double min_evidence = 15;
// Many echoes leave less evidence. This much will do for a comb that stands so many standard deviations out
// of the noise, since such combs are rare.
constexpr double min_evidence_if_clear = 13, clear_comb = 5;
// Echoes are taken to lie within this part of a period, which is more than the cyclic prefix.
constexpr double max_echo_spread = 0.45;
// Windows of up to so many periods are screened, by their correlations at the first few multiples of a
// period.
constexpr int screened_periods = 16, screened_lags = 6;
// Noise gives a sum of six unit exponentials. The weakest run that can be found gives about 25.
constexpr float min_repetition = 9;
constexpr float for_each_antenna = 1; // more, since each is tried as well as their sum
constexpr size_t spare_bins = 16;     // after each antenna's spectrum, which keep the next one aligned

int checked_chips(size_t teeth, int periods, double max_frequency)
{
    if (teeth < 64 || teeth > 8192 || teeth % 8 || periods < 8 || periods > 256 || periods % 8 ||
        !(max_frequency >= 0 && max_frequency < 0.1))
        throw std::invalid_argument("the period, the window or the carrier offset is out of range");
    return int(teeth / 2);
}

// The log-likelihood ratio that `part` of all delays hold `share` of the energy, against its being even.
double concentration(double share, double part, int delays)
{
    // Less than this never comes near enough evidence, and spares the logarithms.
    if (!(share > part + 8.0 / delays))
        return 0;
    share = std::min(share, 0.99);
    return delays * (part * std::log(part / share) + (1 - part) * std::log((1 - part) / (1 - share)));
}

// The largest sum of `width` neighbours, from running sums.
inline float largest_stretch(const float* sums, int lags, int width)
{
    quad most{};
    for (int lag = 0; lag < lags; lag += 8) {
        const quad stretches = load(sums + lag + width) - load(sums + lag);
        most = stretches > most ? stretches : most;
    }
    float largest = 0;
    for (int lane = 0; lane < 8; lane++)
        largest = std::max(largest, float(most[lane]));
    return largest;
}

// The most that stretches of 1, 2, 4 or more chips stand out of a circular response at each half chip.
// `sums` is scratch for two rounds of it.
IFDMA_VECTORISED double evidence_of_paths(const cf* echoes, int chips, float* sums)
{
    const int lags = 2 * chips, widest = int(max_echo_spread * chips);
    float total = 0;
    for (int lag = 0; lag < lags; lag++)
        sums[lag] = total, total += power(echoes[lag]);
    for (int lag = 0; lag < lags; lag++)
        sums[lags + lag] = total + sums[lag];
    double evidence = concentration(2 * largest_stretch(sums, lags, 1) / total, 1.0 / chips, chips);
    for (int doubled = 2; doubled < 2 * widest; doubled *= 2) {
        const int width = std::min(doubled, widest);
        const double share = largest_stretch(sums, lags, 2 * width) / total;
        evidence = std::max(evidence, concentration(share, double(width) / chips, chips));
    }
    return evidence;
}

// Adding pairs of samples halves the work, and keeps out much of the noise that lies outside the band.
IFDMA_VECTORISED void chips_less_dc(const cf* samples, int count, cf* chips)
{
    quad total{};
#pragma GCC unroll 2
    for (int i = 0; i < count; i += 4)
        add_pairs(samples + 2 * i, 4, chips + i), total += load(chips + i);
    const quad dc = repeat(sum_lanes(total) / float(count));
#pragma GCC unroll 4
    for (int i = 0; i < count; i += 4)
        store(chips + i, load(chips + i) - dc);
}

using Repetitions = std::array<cf, screened_lags>; // each with a power of 1 in noise

float energy_of(const Repetitions& sums) { return energy(sums.data(), sums.size()); }

// There must be room after the chips for a silence, which lets one loop serve every lag.
IFDMA_VECTORISED Repetitions repetitions(cf* chips, int count, int period)
{
    std::fill_n(chips + count, screened_lags * period, cf());
    quad squares{}, real[screened_lags]{}, imag[screened_lags]{};
    for (int i = 0; i < count - period; i += 4) {
        const quad x = load(chips + i), swapped = swap_parts(x);
        squares += x * x;
#pragma GCC unroll 6
        for (int lag = 0; lag < screened_lags; lag++) {
            const quad later = load(chips + i + (lag + 1) * period);
            real[lag] += x * later, imag[lag] += swapped * later;
        }
    }
    for (int i = count - period; i < count; i += 4)
        squares += load(chips + i) * load(chips + i);
    const cf energies = sum_lanes(squares);
    const float scale = float(count) / (energies.real() + energies.imag() + 1e-30f);
    Repetitions sums;
    for (int lag = 0; lag < screened_lags; lag++)
        sums[lag] = sum_lanes(as_products(real[lag], imag[lag])) *
                    (scale / std::sqrt(float(count - (lag + 1) * period)));
    return sums;
}

// A tooth may fall between two bins. The difference of neighbours is the spectrum half way between them.
cf at_half_bin(const cf* spectrum, int half_bin)
{
    const cf* bin = spectrum + half_bin / 2;
    return half_bin % 2 ? (bin[0] - bin[1]) * std::sqrt(0.5f) : bin[0];
}

} // namespace

struct RunDetector::Scratch {
    aligned<cf> window, spectrum;
    std::vector<float> powers; // of each half bin, capped, with a margin for slants at either end
    std::vector<float> scales; // for each row, what makes its mean power 1
    std::vector<float> scores; // for each column
    aligned<cf> antennas;      // a row of chips or a spectrum for each, if there are several
};

RunDetector::RunDetector(std::vector<cf> teeth, int periods, double max_frequency)
    : teeth_(std::move(teeth)),
      chips_(checked_chips(teeth_.size(), periods, max_frequency)),
      periods_(periods),
      reach_(int(used_band * chips_)),
      max_shift_(int(max_frequency * 2 * chips_) + 1),
      max_slant_(int(2 * reach_ * periods_ * max_clock_error)),
      // Noise passes less often where the period is longer, because correlating costs more there.
      threshold_(float(2 * reach_ + std::sqrt(2 * reach_ * 2 * std::log(2.5 * chips_)) * 0.9)),
      window_fft_(2 * chips_ * periods_, 1, Direction::forward),
      delay_fft_(2 * chips_, 1, Direction::inverse)
{
}

bool RunDetector::may_repeat(const Antennas& window, Scratch& scratch) const
{
    const int count = chips_ * periods_;
    cf* chips = scratch.window.data();
    if (window.count == 1) {
        chips_less_dc(window.first, count, chips);
        return energy_of(repetitions(chips, count, chips_)) > min_repetition;
    }
    const Antennas each{ scratch.antennas.data(), size_t(count), window.count, count };
    for (int antenna = 0; antenna < window.count; antenna++)
        chips_less_dc(window.row(antenna), count, &scratch.antennas[antenna * count]);
    const Matrix white = whitening(Matrix::products(each));
    Repetitions sums{};
    float most = 0;
    for (int beam = 0; beam < window.count; beam++) {
        steer(each, white[beam], chips);
        const Repetitions own = repetitions(chips, count, chips_);
        add_scaled(own.data(), 1, own.size(), sums.data());
        most = std::max(most, energy_of(own));
    }
    return std::max(most, energy_of(sums) / float(window.count)) >
           min_repetition + for_each_antenna * float(window.count - 1);
}

void RunDetector::transform(const cf* samples, Scratch& scratch, cf* spectrum) const
{
    const size_t size = scratch.window.size();
    std::copy_n(samples, size, scratch.window.data());
    window_fft_(scratch.window.data(), spectrum);
    spectrum[size] = spectrum[0] = 0; // DC would drown the rest of its row
}

int RunDetector::half_bin(int tooth, const Comb& comb) const
{
    return (2 * first_bin(tooth) + comb.column + columns_off(tooth, comb.slant)) % (4 * chips_ * periods_);
}

// Leaves the first beam's spectrum in the scratch. None if no comb stands out.
std::optional<Matrix> RunDetector::find_beams(const Antennas& window, Scratch& scratch) const
{
    const size_t size = window.length, band = size_t(reach_) * periods_;
    const Antennas spectra{ scratch.antennas.data(), size + 1, window.count, ptrdiff_t(size + spare_bins) };
    for (int antenna = 0; antenna < window.count; antenna++)
        transform(window.row(antenna), scratch, &scratch.antennas[antenna * spectra.stride]);
    const Matrix white = whitening(
        Matrix::products(spectra.from(0, band)).add(Matrix::products(spectra.from(size - band, band))));

    std::vector<float> powers(scratch.powers.size());
    float heard = 0;
    for (int beam = 0; beam < window.count; beam++)
        if (white[beam][beam] != 0.0) {
            steer(spectra, white[beam], scratch.spectrum.data());
            weigh_teeth(scratch);
            std::transform(powers.begin(), powers.end(), scratch.powers.begin(), powers.begin(),
                           std::plus<>());
            heard++;
        }
    scratch.powers.swap(powers);
    const Comb comb = best_comb(scratch);
    const float teeth = float(2 * reach_);
    if (!(comb.score - heard * teeth > std::sqrt(heard) * (threshold_ - teeth)))
        return {};

    std::vector<cf> values(size_t(window.count * 2 * reach_));
    for (int antenna = 0, at = 0; antenna < window.count; antenna++)
        for (int tooth = -reach_; tooth < reach_; tooth++)
            values[at++] = at_half_bin(spectra.row(antenna), half_bin(tooth, comb));
    const Matrix of_teeth = Matrix::products({ values.data(), size_t(2 * reach_), window.count, 2 * reach_ });
    const Matrix beams = unit_beams(Eigenbeams(white.seen(of_teeth)).beams * white);
    steer(spectra, beams[0], scratch.spectrum.data());
    return beams;
}

IFDMA_VECTORISED void RunDetector::weigh_teeth(Scratch& scratch) const
{
    constexpr quad halves{ 1, 0.5f, 1, 0.5f, 1, 0.5f, 1, 0.5f };
    const int columns = 2 * periods_;
    for (int row = 0; row < 2 * reach_; row++) {
        const cf* bins = &scratch.spectrum[first_bin(row - reach_)];
        float* powers = &scratch.powers[max_slant_ + row * columns];
        quad total{};
        for (int i = 0; i < periods_; i += 4) {
            const quad on = load(bins + i), between = on - load(bins + i + 1);
            const quad real = shuffle<0, 8, 2, 10, 4, 12, 6, 14>(on, between);
            const quad imag = shuffle<1, 9, 3, 11, 5, 13, 7, 15>(on, between);
            const quad both = (real * real + imag * imag) * halves;
            store(powers + 2 * i, both);
            total += both;
        }
        const cf sums = sum_lanes(total);
        scratch.scales[row] = float(columns) / (sums.real() + sums.imag() + 1e-30f);
    }
    for (int row = 0; row < 2 * reach_; row++) {
        float* powers = &scratch.powers[max_slant_ + row * columns];
        const float scale = scratch.scales[row];
        for (int i = 0; i < columns; i++) {
            const float scaled = powers[i] * scale;
            powers[i] = scaled < tooth_cap ? scaled : tooth_cap;
        }
    }
}

IFDMA_VECTORISED RunDetector::Comb RunDetector::best_comb(Scratch& scratch) const
{
    const int columns = 2 * periods_;
    float* scores = scratch.scores.data();
    Comb best;
    for (int slant = -max_slant_; slant <= max_slant_; slant++) {
        std::fill_n(scores, columns, 0.f);
        for (int row = 0; row < 2 * reach_; row++) {
            const int off = slant ? columns_off(row - reach_, slant) : 0;
            const float* powers = &scratch.powers[max_slant_ + row * columns + off];
            for (int i = 0; i < columns; i += 8)
                store(scores + i, load(scores + i) + load(powers + i));
        }
        const float* most = std::max_element(scores, scores + columns);
        if (*most > best.score)
            best = { int(most - scores), slant, *most };
    }
    return best;
}

std::optional<Run> RunDetector::correlate(const Comb& comb, Scratch& scratch) const
{
    const int lags = 2 * chips_, size = lags * periods_;
    std::vector<cf> heard(2 * reach_);
    float energy = 0;
    for (int row = 0; row < 2 * reach_; row++) {
        const int at = half_bin(row - reach_, comb);
        // The sign refers each tooth's phase to the middle of the window.
        const cf value = at_half_bin(scratch.spectrum.data(), at) *
                         (std::sqrt(scratch.scales[row]) * (at / 2 % 2 ? -1.f : 1.f));
        heard[row] = value * std::sqrt(tooth_cap / std::max(power(value), tooth_cap));
        energy += std::min(power(value), float(periods_));
    }

    aligned<cf> product(lags), echoes(lags);
    std::vector<float> sums(2 * lags);
    const bool clear = comb.score > 2 * reach_ + clear_comb * std::sqrt(2 * reach_);
    std::optional<Run> best;
    for (int trial = 0; trial < 4 * max_shift_; trial++) {
        const int shift = trial / 2 - max_shift_;
        const bool mirrored = trial % 2;
        std::fill(product.begin(), product.end(), cf());
        for (int row = 0; row < 2 * reach_; row++) {
            const int sent = row - reach_ - shift, at = sent < 0 ? sent + lags : sent;
            product[at] = heard[row] * (mirrored ? teeth_[at ? lags - at : 0] : std::conj(teeth_[at]));
        }
        delay_fft_(product.data(), echoes.data());
        const double evidence = evidence_of_paths(echoes.data(), chips_, sums.data());
        if (!(evidence > (best ? best->evidence : clear ? min_evidence_if_clear : min_evidence)))
            continue;
        const double drift = -comb.slant / (2.0 * reach_ * periods_);
        const auto strongest =
            std::max_element(echoes.begin(), echoes.end(), [](cf a, cf b) { return power(a) < power(b); });
        best = Run{ 0,
                    double(strongest - echoes.begin()),
                    (comb.column / 2.0 + shift * periods_ * (1 - drift)) / (mirrored ? -size : size),
                    drift,
                    std::max(energy / (2.0 * reach_) - 1, 0.1) / (periods_ - 1),
                    evidence,
                    mirrored,
                    {} };
    }
    return best;
}

std::vector<Run> RunDetector::scan(const Antennas& samples, size_t hop) const
{
    const size_t count = samples.length;
    const size_t size = 2 * size_t(chips_) * periods_, rows = 2 * reach_, columns = 2 * periods_;
    if (hop < size / 8 || hop > size)
        throw std::invalid_argument("the hop must be from an eighth of a window to a whole one");
    std::vector<Run> found;
    if (count < size)
        return found;
    Scratch scratch{ aligned<cf>(size),
                     aligned<cf>(size + 1),
                     std::vector<float>(rows * columns + 2 * max_slant_),
                     std::vector<float>(rows),
                     std::vector<float>(columns),
                     aligned<cf>(samples.count > 1 ? samples.count * (size + spare_bins) : 0) };
    for (size_t start = 0; start + size <= count; start += hop) {
        const Antennas window = samples.from(start, size);
        if (periods_ <= screened_periods && !may_repeat(window, scratch))
            continue;
        std::optional<Matrix> beams;
        if (samples.count == 1)
            transform(window.first, scratch, scratch.spectrum.data());
        else if (!(beams = find_beams(window, scratch)))
            continue;
        weigh_teeth(scratch);
        const Comb comb = best_comb(scratch);
        if (!(comb.score > threshold_))
            continue;
        if (std::optional<Run> run = correlate(comb, scratch)) {
            run->window = int64_t(start);
            for (int beam = 0; beams && beam < samples.count; beam++)
                run->beams.emplace_back((*beams)[beam].begin(), (*beams)[beam].begin() + samples.count);
            found.push_back(*run);
        }
    }
    return found;
}

} // namespace ifdma
