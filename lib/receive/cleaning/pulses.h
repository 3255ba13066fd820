// Finds pulses of interference in the powers of short cells of samples.
//
// A pulse is a run of cells far above those before it and those after it. A burst of ours that starts out of
// silence, or comes out of a fade, does not fall back so soon. Samples under a pulse are best set to zero,
// which the decoder reads as knowing nothing.
#pragma once

#include "simd.h"

#include <optional>
#include <vector>

namespace ifdma {

constexpr int cell_samples = 16;

cf mean_of_cells(const cf* samples, size_t cells);
// The mean power of each of `cells` cells, less `dc`. Returns the mean of them all.
float cell_powers(const cf* samples, size_t cells, cf dc, float* powers);

struct Pulse {
    size_t first, end; // cells
    float power, background;
};

// The cells either side of a pulse that it is compared with.
constexpr size_t pulse_context = 8;

// The first pulse of at most `longest` cells that starts from cell `from` to before `until`. It looks no
// further than `longest + pulse_context` cells past a start, and it may reach back one cell before it.
std::optional<Pulse> next_pulse(const std::vector<float>& powers, size_t from, size_t until, size_t longest);

// Whether a body could have made this peak itself, as a few subcarriers side by side or one of QAM can. It is
// judged by how the powers of the `reach` cells round it scatter.
bool could_be_ours(const Pulse& pulse, const std::vector<float>& powers, size_t reach, const cf* samples,
                   cf dc);

// Whether the pulse reaches to half the sample rate from our carrier, where no payload of ours can. The
// carrier's `frequency` is in cycles a sample.
bool spills_over(const Pulse& pulse, const cf* samples, double frequency);

} // namespace ifdma
