#include "block_faults.h"

#include "receive/rows.h"
#include "sender.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr size_t neighbourhood = 7;  // blocks, of which a pulse may hit three
constexpr float least_upset = 0.15f; // of the power round it
constexpr float rare_upset = 7;      // times the median change from block to block: 6.7 standard deviations

} // namespace

Vector<float> find_upsets(Vector<float> powers)
{
    const size_t count = powers.size();
    if (count < 4)
        return {};
    for (float& value : powers)
        value = value < 1e30f ? value : 1e30f;
    Vector<float> changes(count - 1);
    for (size_t i = 0; i + 1 < count; i++)
        changes[i] = 2 * std::abs(powers[i + 1] - powers[i]) / (powers[i + 1] + powers[i] + 1e-30f);
    const float largest = *std::max_element(changes.begin(), changes.end());
    if (largest < least_upset)
        return {};
    const float rare = std::max(least_upset, rare_upset * median(changes) * (1 + 8 / float(count)));
    if (largest < rare / 2)
        return {};

    Vector<float> upsets(count);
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

void discount_upsets(const Vector<float>& upsets, const Sender& sender, Equalised& heard)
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

} // namespace ifdma
