#include "block_faults.h"

#include "receive/rows.h"
#include "sender.h"

#include <algorithm>
#include <array>

namespace ifdma {
namespace {

constexpr size_t neighbourhood = 7;  // blocks, of which a pulse may hit three
constexpr float least_upset = 0.15f; // of the power round it
constexpr float rare_upset = 7;      // times the median change from block to block: 6.7 standard deviations
constexpr double harmless_stray = 0.01; // the variance that the phase gains in a block, times the SNR
constexpr double least_snr_to_decide = 4;
constexpr double lost_lock = 2.5; // the symbols' mean distance squared from their decisions, over their noise

// What one block's decisions say of its phase.
struct Decisions {
    double phase, variance;
    double misfit; // 1 if only noise keeps the symbols from their points
};

} // namespace

std::vector<float> find_upsets(std::vector<float> powers)
{
    const size_t count = powers.size();
    if (count < 4)
        return {};
    for (float& value : powers)
        value = value < 1e30f ? value : 1e30f;
    std::vector<float> changes(count - 1);
    for (size_t i = 0; i + 1 < count; i++)
        changes[i] = 2 * std::abs(powers[i + 1] - powers[i]) / (powers[i + 1] + powers[i] + 1e-30f);
    const float largest = *std::max_element(changes.begin(), changes.end());
    if (largest < least_upset)
        return {};
    const float rare = std::max(least_upset, rare_upset * median(changes) * (1 + 8 / float(count)));
    if (largest < rare / 2)
        return {};

    std::vector<float> upsets(count);
    const size_t size = std::min(neighbourhood, count);
    for (size_t i = 0; i < count; i++) {
        if (std::max(changes[i ? i - 1 : 0], changes[std::min(i, count - 2)]) < rare / 2)
            continue;
        const auto near = powers.begin() + ptrdiff_t(std::min(i - std::min(i, size / 2), count - size));
        const float usual = median({ near, near + ptrdiff_t(size) }), upset = std::abs(powers[i] - usual);
        upsets[i] = upset > rare * usual ? upset : 0;
    }
    return upsets;
}

void discount_upsets(const std::vector<float>& upsets, const Sender& sender, Equalised& heard)
{
    const Body& body = heard.body;
    for (size_t block = 0; block < upsets.size(); block++) {
        if (upsets[block] == 0)
            continue;
        const float kept = float(1 / (1 + upsets[block] / sender.noise()));
        for (int user : sender.band.users) {
            // Bare symbols may be as loud or as quiet as they like.
            const size_t width = body.users[user].constellation.bits() ? body.multiplexer.width(user) : 0;
            float* weights = heard.weights.data() + body.offset(user, heard.data_blocks) + block * width;
            std::transform(weights, weights + width, weights, [&](float weight) { return weight * kept; });
        }
    }
}

void follow_phase_noise(const Pattern& pattern, const Sender& sender, Equalised& heard)
{
    const Body& body = heard.body;
    const ChannelEstimate* measured = nullptr;
    double snr = 0;
    for (int pilot = 0; pilot + 1 < pattern.pilots(); pilot++) {
        const ChannelEstimate* estimate = sender.after(pilot);
        if (!estimate || !estimate->walk)
            continue;
        if (estimate != measured)
            measured = estimate,
            snr = total(estimate->signal) / (double(sender.band.subcarriers) * estimate->noise_floor);
        const PhaseWalk& walk = estimate->walk;
        if (!(walk.wander * snr > harmless_stray))
            continue;
        double phase = 0, variance = walk.error;
        const int count = pattern.data_blocks_after(pilot);
        for (int i = 0; i < count; i++) {
            const auto each_user = [&, block = size_t(pattern.pilot_blocks[pilot] - pilot + i)](auto visit) {
                for (int user : sender.band.users) {
                    const size_t width = body.multiplexer.width(user);
                    const size_t at = body.offset(user, heard.data_blocks) + block * width;
                    visit(body.users[user].constellation, heard.symbols.data() + at,
                          heard.weights.data() + at, width);
                }
            };
            // The stray is zero again at the next pilot.
            const double kept = double(count - i) / (count - i + 1);
            phase *= kept;
            variance = variance * kept * kept + walk.wander * kept;

            const auto decide = [&](double start) {
                const cf unturn = turn(-start);
                float error = 0, precision = 0, misfit = 0, decided = 1e-9f;
                each_user(
                    [&](const Constellation& points, const cf* symbols, const float* weights, size_t width) {
                        for (size_t n = 0; points.bits() && n < width; n++, decided++) {
                            const cf symbol = symbols[n] * unturn, point = points.nearest(symbol);
                            error += weights[n] * (symbol * std::conj(point)).imag();
                            precision += weights[n] * power(point);
                            misfit += weights[n] * power(symbol - point);
                        }
                    });
                const double left = variance / (1 + variance * precision);
                return Decisions{ phase + left * (error + precision * (start - phase)), left,
                                  misfit / decided };
            };
            if (snr > least_snr_to_decide) {
                Decisions best = decide(phase);
                // A large step makes wrong decisions, which would hold the phase where it was.
                if (best.misfit > lost_lock && (best = decide(best.phase)).misfit > lost_lock)
                    for (double deviations : { -2.5, 2.5 }) {
                        const Decisions other =
                            decide(decide(phase + deviations * std::sqrt(variance)).phase);
                        best = other.misfit < best.misfit / 2 ? other : best;
                    }
                phase = best.phase, variance = best.variance;
            }
            const cf unturn = turn(-phase);
            each_user([&](const Constellation&, cf* symbols, float* weights, size_t width) {
                for (size_t n = 0; n < width; n++)
                    symbols[n] *= unturn, weights[n] /= 1 + weights[n] * float(variance);
            });
        }
    }
}

} // namespace ifdma
