// The factor is a polynomial in frequency, fitted by least squares. Its terms are made orthogonal, so each
// can be judged alone, and is kept only if it explains more than chance would.
#include "residue.h"

#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr int most_terms = 8, bins_a_term = 3;
constexpr double significant = 8;  // times what a term explains of noise; changes overlap, so 2 is usual
constexpr double worthwhile = 0.2; // of a beam's noise, which is 1 dB

// Polynomials that are orthonormal under these weights.
Vector<Vector<double>> polynomials(const Band& band, const float* weights)
{
    const size_t bins = band.size();
    const auto inner = [&](const Vector<double>& a, const Vector<double>& b) {
        double sum = 0;
        for (size_t i = 0; i < bins; i++)
            sum += a[i] * b[i] * weights[i];
        return sum;
    };
    Vector<Vector<double>> terms;
    for (Vector<double> next(bins, 1); terms.size() < std::min<size_t>(most_terms, bins / bins_a_term);) {
        for (const Vector<double>& earlier : terms) {
            const double shared = inner(next, earlier);
            for (size_t i = 0; i < bins; i++)
                next[i] -= shared * earlier[i];
        }
        const double size = std::sqrt(inner(next, next));
        if (!(size > 1e-15))
            break;
        for (double& value : next)
            value /= size;
        terms.push_back(next);
        for (size_t i = 0; i < bins; i++)
            next[i] *= band.frequencies[i];
    }
    return terms;
}

} // namespace

Vector<cf> fit_residue(const Band& band, const Pilots& changes)
{
    const size_t bins = band.size(), last = changes.bins - bins;
    const Vector<float> energies = changes.bin_energies();
    const Vector<Vector<double>> terms = polynomials(band, &energies[last]);
    Vector<cf> factors(last), shared(bins);
    bool wanted = false;
    for (size_t first = 0; first < last; first += bins) {
        std::fill(shared.begin(), shared.end(), cf());
        for (int pilot = 0; pilot < changes.count(); pilot++)
            add_products(changes.row(pilot) + first, changes.row(pilot) + last, bins, shared.data());
        const double all = total({ &energies[first], &energies[first] + bins });
        double left = all;
        for (const Vector<double>& term : terms) {
            cd part = 0;
            for (size_t i = 0; i < bins; i++)
                part += cd(shared[i]) * term[i];
            if (!(std::norm(part) * double(bins) * changes.count() > significant * left))
                continue;
            left -= std::norm(part);
            for (size_t i = 0; i < bins; i++)
                factors[first + i] += cf(part * term[i]);
        }
        wanted |= all - left > worthwhile * all;
    }
    return wanted ? factors : Vector<cf>();
}

} // namespace ifdma
