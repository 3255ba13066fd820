#include "prediction.h"

#include <algorithm>
#include <array>
#include <vector>

namespace ifdma {
namespace {

constexpr size_t order = 32;        // enough for a few tones beside a neighbour
constexpr size_t fit_length = 2048; // samples; more would cost time and tell little

// One stage of the lattice, on the errors of the forward and the backward prediction. Returns its reflection.
IFDMA_VECTORISED cf reflect(cf* forward, cf* backward, size_t count)
{
    quad energy{}, straight{}, crossed{};
    for (size_t i = 0; i < count; i += 4) {
        const quad f = load(forward + i), b = load(backward + i);
        energy += f * f + b * b, straight += f * b, crossed += f * swap_parts(b);
    }
    const cf energies = sum_lanes(energy), real = sum_lanes(straight), imag = sum_lanes(crossed);
    const cf reflection = cf(real.real() + real.imag(), imag.imag() - imag.real()) *
                          (-2 / std::max(energies.real() + energies.imag(), 1e-30f));
    for (size_t i = 0; i < count; i += 4) {
        const quad f = load(forward + i), b = load(backward + i);
        store(forward + i, f + times(b, reflection));
        store(backward + i, b + times(f, std::conj(reflection)));
    }
    return reflection;
}

// In double precision, because rounding moves poles that lie close together out of the unit circle.
IFDMA_VECTORISED void run_on(const cd* model, cf* samples, size_t count)
{
    std::array<double, order> model_real, model_imag;
    std::vector<double> real(order + count), imag(order + count);
    double loudest = 0;
    for (size_t i = 0; i < order; i++) {
        model_real[i] = -model[order - i].real(), model_imag[i] = -model[order - i].imag();
        real[i] = samples[i].real(), imag[i] = samples[i].imag();
        loudest = std::max(loudest, double(power(samples[i])));
    }
    for (size_t n = 0; n < count; n++) {
        double x = 0, y = 0;
        for (size_t i = 0; i < order; i++) {
            x += model_real[i] * real[n + i] - model_imag[i] * imag[n + i];
            y += model_real[i] * imag[n + i] + model_imag[i] * real[n + i];
        }
        if (!(x * x + y * y < 100 * loudest && x * x + y * y > 1e-20 * loudest))
            return;
        samples[order + n] = cf(float(real[order + n] = x), float(imag[order + n] = y));
    }
}

} // namespace

void predict(cf* samples, size_t known, size_t count)
{
    const size_t fitted = std::min(known, fit_length);
    std::vector<cf> forward(samples + known - fitted, samples + known), backward = forward;
    std::array<cd, order + 1> model{ 1 };
    for (size_t stage = 1; stage <= order; stage++) {
        const cd reflection = reflect(&forward[stage], backward.data(), (fitted - stage) / 4 * 4);
        const std::array<cd, order + 1> before = model;
        for (size_t i = 1; i <= stage; i++)
            model[i] += reflection * std::conj(before[stage - i]);
    }
    std::fill_n(samples + known, count, cf());
    run_on(model.data(), samples + known - order, count);
}

} // namespace ifdma
