// Each bin's gain is taken for a Gaussian process with a flat Doppler spectrum, seen in white noise. Of all
// spectra of one width the flat one is the safest to assume (Li, Cimini and Sollenberger, 1998). The width
// and the noise are those of greatest likelihood, found by a pattern search, and the channel at any block is
// the process's mean given the pilots round it. That works for pilots at any spacing, and gives its own
// error.
#include "doppler_filter.h"

#include "receive/rows.h"

#include <algorithm>
#include <utility>

namespace ifdma {
namespace {

// Pilots in one system of equations. More would cost their cube, and gain a tenth of a decibel at most.
constexpr int window = 24, hop = 8;
constexpr int most_fitted_windows = 4;
constexpr double least_ratio = 1e-5, most_ratio = 100;
constexpr double slowest = 0.25; // radians across a window: as good as still
constexpr double margin = 1.1;   // a filter a little too wide loses far less than one too narrow

// A symmetric matrix, of which the upper half is kept, with columns to be solved for on its right.
struct System {
    System(size_t size_, size_t sides) : size(size_), width(size_ + sides), values(size * width) {}
    double* row(size_t i) { return &values[i * width]; }

    size_t size, width;
    Vector<double> values;
};

IFDMA_VECTORISED void eliminate(System& system)
{
    for (size_t k = 0; k < system.size; k++) {
        double* __restrict pivot = system.row(k);
        pivot[k] = std::max(pivot[k], 1e-12);
        const double inverse = 1 / pivot[k];
        for (size_t i = k + 1; i < system.size; i++) {
            double* __restrict row = system.row(i);
            const double factor = pivot[i] * inverse;
            for (size_t j = i; j < system.width; j++)
                row[j] -= factor * pivot[j];
        }
    }
}

IFDMA_VECTORISED void substitute(System& system)
{
    for (size_t k = system.size; k--;) {
        double* __restrict row = system.row(k);
        for (size_t i = k + 1; i < system.size; i++) {
            const double* __restrict solved = system.row(i);
            const double factor = row[i];
            for (size_t j = system.size; j < system.width; j++)
                row[j] -= factor * solved[j];
        }
        const double inverse = 1 / row[k];
        for (size_t j = system.size; j < system.width; j++)
            row[j] *= inverse;
    }
}

// The process's correlation at each distance up to `longest` blocks.
Vector<double> correlations(double doppler, int longest)
{
    Vector<double> table(size_t(longest) + 1, 1);
    const double twice_cosine = 2 * std::cos(doppler);
    double before = 0, sine = std::sin(doppler) / doppler;
    for (int lag = 1; lag <= longest; lag++) {
        table[lag] = sine / lag;
        before = std::exchange(sine, twice_cosine * sine - before);
    }
    return table;
}

void fill_covariance(const int* blocks, const Vector<double>& table, double ratio, System& system)
{
    for (size_t i = 0; i < system.size; i++) {
        double* row = system.row(i);
        for (size_t j = i; j < system.size; j++)
            row[j] = table[blocks[j] - blocks[i]];
        row[i] += ratio;
    }
}

class Likelihood
{
public:
    explicit Likelihood(const Pilots& pilots)
        : pilots_(pilots),
          size_(std::min(pilots.count(), window)),
          sides_(std::min(2 * pilots.bins, size_t(size_))),
          work_(size_, sides_)
    {
        const int windows = std::min((pilots.count() + window / 2) / window, most_fitted_windows);
        for (int w = 0; w < std::max(windows, 1); w++) {
            const int first = windows > 1 ? (pilots.count() - size_) * w / (windows - 1) : 0;
            firsts_.push_back(first);
            span = std::max(span, pilots.blocks[first + size_ - 1] - pilots.blocks[first]);
            add_sides(first);
        }
    }

    // Minus the log likelihood of one bin, with the channel's power at its best value, which is left in
    // `filter`.
    double cost(DopplerFilter& filter)
    {
        if (filter.doppler != tabled_)
            table_ = correlations(tabled_ = filter.doppler, span);
        double log_determinant = 0, misfit = 1e-60;
        const double* side = sides_of_windows_.data();
        for (int first : firsts_) {
            fill_covariance(&pilots_.blocks[first], table_, filter.ratio, work_);
            for (int i = 0; i < size_; i++, side += sides_)
                std::copy_n(side, sides_, work_.row(i) + size_);
            eliminate(work_);
            double determinant = 1;
            for (int i = 0; i < size_; i++) {
                const double* row = work_.row(i);
                double squares = 0;
                for (size_t j = 0; j < sides_; j++)
                    squares += row[size_ + j] * row[size_ + j];
                determinant *= row[i], misfit += squares / row[i];
            }
            log_determinant += std::log(determinant);
        }
        const double count = double(firsts_.size()) * size_;
        filter.power = misfit / (count * double(pilots_.bins));
        return log_determinant + count * std::log(misfit);
    }

    int span = 1;

private:
    // The bins' real and imaginary parts; or, if they are many, a square root of their products, which is as
    // good.
    void add_sides(int first)
    {
        if (sides_ == 2 * pilots_.bins) {
            const float* parts = reinterpret_cast<const float*>(pilots_.row(first));
            sides_of_windows_.insert(sides_of_windows_.end(), parts, parts + size_ * sides_);
            return;
        }
        System products(size_, 0);
        double trace = 1e-60;
        for (int i = 0; i < size_; i++) {
            for (int j = i; j < size_; j++)
                products.row(i)[j] = dot(pilots_.row(first + i), pilots_.row(first + j), pilots_.bins).real();
            trace += products.row(i)[i];
        }
        for (double& value : products.values)
            value /= trace;
        for (int i = 0; i < size_; i++)
            products.row(i)[i] += 2e-6 / size_; // more than the rounding of the sums
        eliminate(products);
        for (int i = 0; i < size_; i++)
            for (int k = 0; k < size_; k++)
                sides_of_windows_.push_back(
                    k <= i ? products.row(k)[i] * std::sqrt(trace / products.row(k)[k]) : 0);
    }

    const Pilots& pilots_;
    int size_;
    size_t sides_;
    System work_;
    Vector<int> firsts_;
    Vector<double> sides_of_windows_, table_;
    double tabled_ = -1;
};

// From how much the pilots change at each step, as if none of it were noise: so the Doppler is not too low.
DopplerFilter first_guess(const Pilots& pilots)
{
    double change = 0, squared_steps = 0, least = INFINITY;
    const double mean = energy(pilots.values.data(), pilots.values.size()) / pilots.count() + 1e-60;
    for (int p = 1; p < pilots.count(); p++) {
        const double step = energy(pilots.row(p), pilots.bins) + energy(pilots.row(p - 1), pilots.bins) -
                            2 * dot(pilots.row(p), pilots.row(p - 1), pilots.bins).real();
        change += step, least = std::min(least, step);
        squared_steps += std::pow(pilots.blocks[p] - pilots.blocks[p - 1], 2);
    }
    return { 1.4 * std::sqrt(3 * std::max(change, 0.0) / (mean * squared_steps)), least / mean };
}

} // namespace

DopplerFilter DopplerFilter::fit(const Pilots& pilots, const DopplerFilter* guess)
{
    Likelihood likelihood(pilots);
    const double lowest = slowest / likelihood.span;
    const double highest =
        std::max(two_pi / 2 * (pilots.count() - 1) / (pilots.blocks.back() - pilots.blocks[0]), lowest);
    const auto bounded = [&](double doppler, double ratio) {
        return DopplerFilter{ doppler > lowest ? std::min(doppler, highest) : lowest,
                              ratio > least_ratio ? std::min(ratio, most_ratio) : least_ratio };
    };
    DopplerFilter best = guess ? *guess : first_guess(pilots);
    best = bounded(best.doppler, best.ratio);
    double least = likelihood.cost(best);
    // Steps one way for as long as that pays, and says whether it did.
    const auto descend = [&](double wider, double noisier) {
        for (bool moved = false;; moved = true) {
            DopplerFilter next = bounded(best.doppler * wider, best.ratio * noisier);
            const double cost =
                next.doppler == best.doppler && next.ratio == best.ratio ? least : likelihood.cost(next);
            if (!(cost < least))
                return moved;
            best = next, least = cost;
        }
    };
    for (const auto& [wider, noisier] : { std::pair(1.5, 4.0), std::pair(1.2, 2.0) })
        for (int round = 0; round < 3; round++) {
            const bool retuned = descend(1, 1 / noisier) || descend(1, noisier);
            if ((round && !retuned) || !(descend(1 / wider, 1) || descend(wider, 1)))
                break;
        }
    best.doppler *= margin, best.cost = least;
    return best;
}

Pilots DopplerFilter::interpolate(const Pilots& pilots, Vector<int> blocks, Vector<float>& errors) const
{
    Pilots channel(std::move(blocks), pilots.bins);
    const Vector<int>&known = pilots.blocks, &wanted = channel.blocks;
    const int size = std::min(pilots.count(), window);
    const auto window_for = [&](int block) {
        const int next = int(std::lower_bound(known.begin(), known.end(), block) - known.begin());
        return std::min(std::max(next - (size - hop) / 2, 0) / hop * hop, pilots.count() - size);
    };
    const Vector<double> table = correlations(doppler, std::max(known.back(), wanted.back()) -
                                                           std::min(known.front(), wanted.front()));
    errors.resize(wanted.size());
    for (int begin = 0, end = 0; begin < channel.count(); begin = end) {
        const int first = window_for(wanted[begin]);
        while (end < channel.count() && window_for(wanted[end]) == first)
            end++;
        System system(size, size_t(end - begin));
        fill_covariance(&known[first], table, ratio, system);
        const auto correlation = [&](int i, int k) { return table[std::abs(wanted[k] - known[first + i])]; };
        for (int i = 0; i < size; i++)
            for (int k = begin; k < end; k++)
                system.row(i)[size + k - begin] = correlation(i, k);
        eliminate(system), substitute(system);
        for (int k = begin; k < end; k++) {
            double error = 1;
            for (int i = 0; i < size; i++) {
                const double weight = system.row(i)[size + k - begin];
                error -= weight * correlation(i, k);
                add_scaled(pilots.row(first + i), float(weight), pilots.bins, channel.row(k));
            }
            errors[k] = float(std::max(error, 0.0));
        }
    }
    return channel;
}

} // namespace ifdma
