// The pilots give two covariances between the antennas: of all that came, and of what changed from one pilot
// to the next, once a common turn is allowed for. The second is that of the noise and any interferer, plus a
// share of the signal's own if the channel moves. The beams are the generalised eigenvectors of the two,
// which that share does not alter. So their noises are independent, an interferer from one direction is
// confined to one of them, and adding them up by their SNRs in each bin is the best combining there is
// (Winters, 1984). A signal from one direction is confined to one beam too, and the empty ones are dropped.
#include "beams.h"

#include "receive/rows.h"
#include "residue.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace ifdma {
namespace {

constexpr double loudest = 4;       // times an antenna's median energy: the most that a pilot counts for
constexpr double negligible = 0.02; // of the best beam's SNR, which is 0.1 dB
// But a beam with this SNR is of use where the best one has a notch, down to this depth.
constexpr double fills_a_notch = 0.5, deepest_notch = 0.002;
constexpr double doubt = 2;          // standard deviations by which a beam's SNR may have been underrated
constexpr double chance_sharing = 4; // times what independent noises share on average; once in 55 it is more
constexpr double borrowed_looks = 100; // what the noise in all bands counts for, beside a sender's own bins
constexpr float blank_if_wide = 1e-4f, blank_if_narrow = 1e-7f; // of the mean pilot's energy, below any fade
constexpr float least_jump = 0.3f, lone_jump = 4;               // of the larger size; times any other step
constexpr int most_passes = 16;
constexpr double settled = 1.1; // the least by which a pass must raise the best SNR, for another to follow
constexpr double nulling =
    2; // times the antennas' SNRs added up, above which a beam must be nulling something
constexpr double usable = 0.25; // of the SNR of an antenna that is cut off, for another to stand in

// Over the power, of a Gaussian signal that is clipped so often. It is right to 1 dB.
double distortion(double clipped) { return 0.25 * clipped * (1 + clipped); }

// Whether the pilots' size takes one step unlike all the others, which neither a fade nor a pulse does.
bool jumps(const Vector<float>& energies, const Vector<int>& blocks)
{
    Vector<float> steps(energies.size() - 1);
    for (size_t i = 0; i < steps.size(); i++)
        steps[i] = std::abs(std::sqrt(energies[i + 1]) - std::sqrt(energies[i]));
    const size_t at = size_t(std::max_element(steps.begin(), steps.end()) - steps.begin());
    if (!(steps[at] > least_jump * std::sqrt(std::max(energies[at], energies[at + 1]))))
        return false;
    int compared = 0;
    for (size_t i = 0; i < steps.size(); i++) {
        const float longer = float(blocks[at + 1] - blocks[at]) / float(blocks[i + 1] - blocks[i]);
        if (i == at || longer > 4) // pilots that are much closer show only their noise
            continue;
        if (steps[i] * std::max(longer / 2, 1.f) * lone_jump > steps[at])
            return false;
        compared++;
    }
    return compared >= 3;
}

} // namespace

// The two covariances of one band, in a bin.
class Beams::Scatter
{
public:
    // `beside` is the noise in the empty bins, if they were read.
    Scatter(const Band& band, const Pilots& pilots, int antennas, const PerAntenna<double>& clipped,
            const std::optional<Matrix>& beside)
        : all(antennas),
          noise(antennas)
    {
        const auto rows = [&](int pilot) {
            return Antennas{ pilots.row(pilot), band.size(), antennas, ptrdiff_t(band.size()) };
        };
        Vector<Matrix> own;
        own.reserve(pilots.blocks.size()), steps_.reserve(pilots.blocks.size());
        for (int pilot = 0; pilot < pilots.count(); pilot++)
            own.push_back(Matrix::products(rows(pilot)));
        const Vector<double> weights =
            weigh(own, pilots.blocks, band.wide() ? blank_if_wide : blank_if_narrow);
        for (int pilot = 1; pilot < pilots.count(); pilot++) {
            const double weight =
                std::min(weights[pilot - 1], weights[pilot]) / (double(band.size()) * (pilots.count() - 1));
            all.add(own[pilot - 1], weight / 2).add(own[pilot], weight / 2);
            steps_.emplace_back(antennas).add(Matrix::products(rows(pilot), rows(pilot - 1)), weight);
        }
        looks = double(band.size()) * (pilots.count() - 1);

        // Each turn is measured in the beams that the last idea of the noise gives.
        beside ? void(noise = *beside) : measure_noise(whitening(all));
        // On a few bins the turns take up part of the noise, and the two settle only slowly.
        double best = 0;
        for (int pass = 0; pass < (band.wide() || beside ? 1 : most_passes); pass++) {
            const Matrix white = whitening(noise);
            const Eigenbeams found(white.seen(all));
            if (!(found.powers[0] > settled * std::exchange(best, found.powers[0])) && pass)
                break;
            Matrix trusted = found.beams * white;
            for (int beam = 0; beam < antennas; beam++)
                for (cd& weight : trusted[beam])
                    weight *= std::sqrt(std::max(found.powers[beam] - 1, 0.0) + 1 / std::sqrt(looks));
            measure_noise(trusted);
        }
        choose_antennas(clipped);
    }

    // A few bins say little of the noise, but an interferer that is not cut out is in the others' bins too.
    void borrow(const Matrix& pooled, double pooled_looks)
    {
        const double borrowed = std::min(borrowed_looks, pooled_looks - looks);
        noise_looks = looks + borrowed;
        noise = Matrix(noise.size()).add(noise, looks / noise_looks).add(pooled, borrowed / noise_looks);
    }

    // Of the antennas in use, and with nothing shared unless that is more than chance.
    Matrix likely_noise() const
    {
        bool shared = false;
        for (int i = 0; i < noise.size(); i++)
            for (int j = 0; j < i; j++)
                shared |= used[i] && used[j] &&
                          std::norm(noise[i][j]) * noise_looks >
                              chance_sharing * noise[i][i].real() * noise[j][j].real();
        Matrix likely(noise.size());
        for (int i = 0; i < noise.size(); i++)
            for (int j = 0; j < noise.size(); j++)
                likely[i][j] = used[i] && used[j] && (shared || i == j) ? noise[i][j] : 0;
        return likely;
    }

    // The best beam's SNR, if the antennas' noises were independent.
    double summed_snr() const
    {
        double sum = 0;
        for (int i = 0; i < all.size(); i++)
            sum += levels.signal[i] / (levels.noise[i] + 1e-300);
        return sum;
    }

    // From each pilot to the next, once it is turned back.
    Pilots changes(const Pilots& pilots) const
    {
        Pilots made({ pilots.blocks.begin() + 1, pilots.blocks.end() }, pilots.bins);
        std::copy(pilots.values.begin() + ptrdiff_t(pilots.bins), pilots.values.end(), made.values.begin());
        for (int pilot = 0; pilot < made.count(); pilot++)
            add_scaled(pilots.row(pilot), -cf(turns_[pilot]), pilots.bins, made.row(pilot));
        return made;
    }

    Matrix all, noise;
    double looks = 0, noise_looks = 0;
    PerAntenna<bool> used{};
    AntennaLevels levels;

private:
    // So that a pulse on one pilot does not pass for an interferer. Also counts each antenna's breaks.
    Vector<double> weigh(const Vector<Matrix>& own, const Vector<int>& blocks, float blank)
    {
        Vector<double> weights(own.size(), 1);
        Vector<float> energies(own.size());
        for (int antenna = 0; antenna < all.size(); antenna++) {
            for (size_t pilot = 0; pilot < own.size(); pilot++)
                energies[pilot] = float(own[pilot][antenna][antenna].real());
            breaks_[antenna] = jumps(energies, blocks);
            const double usual = median(energies), mean = total(energies) / double(own.size());
            for (size_t pilot = 0; pilot < own.size(); pilot++) {
                breaks_[antenna] += energies[pilot] <= blank * (usual > blank * mean * blank ? usual : mean);
                if (usual > 0 && energies[pilot] > loudest * usual)
                    weights[pilot] = std::min(weights[pilot], loudest * usual / energies[pilot]);
            }
        }
        return weights;
    }

    void measure_noise(const Matrix& beams)
    {
        const int size = all.size();
        const Matrix metric = beams.adjoint() * beams;
        Matrix kept(size);
        turns_.clear();
        for (const Matrix& step : steps_) {
            cd turned = 0;
            for (int i = 0; i < size; i++)
                for (int j = 0; j < size; j++)
                    turned += metric[i][j] * step[j][i];
            kept.add(step, std::conj(turns_.emplace_back(turned / (std::sqrt(std::norm(turned)) + 1e-300))));
        }
        noise = Matrix(all).add(kept, -0.5).add(kept.adjoint(), -0.5);
        for (int i = 0; i < size; i++)
            noise[i][i] = std::max(noise[i][i].real(), 0.0) + rounding * all[i][i].real();
    }

    // Two faults do not show as noise. An antenna that is cut off for part of the body has no one channel,
    // and clipping spoils every pilot alike. Such an antenna is left out, if another can stand in for it.
    void choose_antennas(const PerAntenna<double>& clipped)
    {
        const int size = all.size();
        PerAntenna<double> snr{};
        for (int i = 0; i < size; i++) {
            levels.noise[i] = noise[i][i].real();
            levels.signal[i] = std::max(all[i][i].real() - levels.noise[i], 0.0);
            snr[i] = levels.signal[i] / (levels.noise[i] + 1e-300);
            used[i] = true;
        }
        for (int i = 0; i < size; i++)
            for (int other = 0; other < size; other++) {
                const double unseen = distortion(std::max(clipped[i] - clipped[other], 0.0));
                const bool cut_off = breaks_[i] > breaks_[other] && snr[other] >= usable * snr[i];
                if (used[other] && (cut_off || unseen * std::min(snr[i], 2 * snr[other]) > 1))
                    used[i] = false, levels.noise[i] += unseen * levels.signal[i];
            }
    }

    static constexpr double rounding = 2e-6; // of the power, which sums of floats leave
    Vector<Matrix> steps_;                   // each pilot against the one before
    Vector<cd> turns_;                       // and the phase that it gained
    PerAntenna<int> breaks_{};               // blank pilots, and jumps
};

Vector<Beams> Beams::form(const Vector<Band>& bands, Vector<Pilots>& pilots, int antennas,
                          const PerAntenna<double>& clipped)
{
    Vector<Beams> formed;
    formed.reserve(bands.size());
    if (antennas == 1) {
        for (const Band& band : bands)
            formed.push_back(Beams(band));
        return formed;
    }
    double looks = 0;
    std::optional<Matrix> beside;
    if (pilots.size() > bands.size()) {
        const Pilots& spare = pilots.back();
        const size_t width = spare.bins / antennas;
        looks = double(width) * spare.count();
        beside.emplace(antennas);
        for (int pilot = 0; pilot < spare.count(); pilot++)
            beside->add(Matrix::products({ spare.row(pilot), width, antennas, ptrdiff_t(width) }), 1 / looks);
    }
    Vector<Scatter> scatters;
    scatters.reserve(bands.size());
    Matrix sums = beside ? Matrix(antennas).add(*beside, looks) : Matrix(antennas);
    for (size_t i = 0; i < bands.size(); i++) {
        const Scatter& scatter = scatters.emplace_back(bands[i], pilots[i], antennas, clipped, beside);
        sums.add(scatter.noise, scatter.looks), looks += scatter.looks;
    }
    const Matrix pooled = Matrix(antennas).add(sums, 1 / looks);
    for (size_t i = 0; i < bands.size(); i++) {
        scatters[i].borrow(pooled, looks);
        formed.push_back(Beams(bands[i], scatters[i], pilots[i]));
    }
    return formed;
}

Beams::Beams(const Band& band, const Scatter& scatter, Pilots& pilots)
    : plain_(&band),
      antennas_(scatter.all.size())
{
    const Matrix noise = scatter.likely_noise(), white = whitening(noise);
    const Eigenbeams found(white.seen(scatter.all));
    // The best beam gets a power of 1, as one antenna's pilots roughly have.
    const double best = found.powers[0] > 1 ? found.powers[0] : 1;
    const Matrix weights = Matrix(antennas_).add(found.beams * white, 1 / std::sqrt(best));
    const Matrix parts = Matrix(antennas_).add(noise * weights.adjoint(), best);

    const size_t width = band.size();
    const auto steered = [&](size_t beams) {
        Pilots made(pilots.blocks, beams * width);
        for (int pilot = 0; pilot < pilots.count(); pilot++)
            for (size_t beam = 0; beam < beams; beam++)
                steer({ pilots.row(pilot), width, antennas_, ptrdiff_t(width) }, weights[int(beam)],
                      made.row(pilot) + beam * width);
        return made;
    };
    Vector<cf> residue;
    if (band.wide() && best - 1 > nulling * scatter.summed_snr())
        residue = fit_residue(band, scatter.changes(steered(antennas_)));

    const auto hoped = [&](int beam) {
        return std::max(found.powers[beam] - 1, 0.0) + doubt / std::sqrt(scatter.looks);
    };
    const double worth_keeping = std::min(negligible * hoped(0), fills_a_notch + deepest_notch * hoped(0));
    Vector<float> gains{ 1 };
    AntennaLevels rest;
    for (int beam = 1; beam < antennas_; beam++)
        if (!residue.empty() || (found.powers[beam] > negligible && hoped(beam) > worth_keeping))
            gains.push_back(float(std::sqrt(hoped(beam) / hoped(0))));
        else
            for (int antenna = 0; antenna < antennas_; antenna++)
                rest.noise[antenna] += std::norm(parts[antenna][beam]) * found.powers[beam] / best;
    for (int antenna = 0; antenna < antennas_; antenna++)
        if (!scatter.used[antenna])
            rest.signal[antenna] = scatter.levels.signal[antenna],
            rest.noise[antenna] = scatter.levels.noise[antenna];
    several_ = std::make_unique<Several>(Several{ weights, parts, scatter.used, rest, residue });
    if (gains.size() > 1)
        stacked_ = std::make_unique<Band>(band.stacked(gains));

    pilots = steered(gains.size());
    for (int pilot = 0; pilot < pilots.count(); pilot++)
        if (!(energy(pilots.row(pilot), pilots.bins) < absurd_energy))
            std::fill_n(pilots.row(pilot), pilots.bins, cf());
    for (int pilot = 0; pilot < pilots.count(); pilot++)
        for (size_t i = 0; i < residue.size(); i++)
            pilots.row(pilot)[i] -= residue[i] * pilots.row(pilot)[residue.size() + i % width];
}

void Beams::taps_for_weights(cf* taps) const
{
    const size_t width = plain_->size(), last = several_ ? several_->residue.size() : 0;
    for (size_t first = 0; first < last; first += width)
        for (size_t i = 0; i < width; i++)
            taps[last + i] -= several_->residue[first + i] * taps[first + i];
}

void Beams::channels_for_weights(cf* channels) const
{
    const size_t width = plain_->size(), last = several_ ? several_->residue.size() : 0;
    for (size_t i = 0; i < last; i++)
        channels[i] += several_->residue[i] * channels[last + i % width];
}

} // namespace ifdma
