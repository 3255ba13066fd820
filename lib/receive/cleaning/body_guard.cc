#include "body_guard.h"

#include "order_statistics.h"

#include <array>

namespace ifdma {
namespace {

// A sender's level is that of its strongest subcarrier but one in this many, which an interferer may cover.
constexpr size_t lobes_per_spoiled = 6;
constexpr double flat_part = 0.35; // of the spacing, either side of a subcarrier's centre
constexpr int skirt_reach = 32;    // subcarriers, beyond which lies 0.3% of a subcarrier's power

// The envelope of a sinc, squared.
constexpr std::array<float, skirt_reach + 1> skirt = [] {
    std::array<float, skirt_reach + 1> shares{ 1 };
    for (int away = 1; away <= skirt_reach; away++)
        shares[away] = 0.15f / ((float(away) - 0.5f) * (float(away) - 0.5f));
    return shares;
}();

} // namespace

BodyGuard::BodyGuard(const Occupancy& body, int size, double rolloff) : size_(size)
{
    const int subcarriers = int(body.senders.size());
    const double width = size / (2.0 * subcarriers), whole_turn = std::ldexp(1.0, 32);
    edge_ = int(subcarriers * (1 + rolloff) / 2);
    bin_turns_ = uint32_t(whole_turn / size);
    slot_0_turns_ = uint32_t(int64_t(std::ceil((0.25 / subcarriers - body.frequency) * whole_turn)));

    const int strong = int(subcarriers * (1 + 0.7 * rolloff) / 2);
    std::vector<std::pair<int, int>> slots; // with their senders first
    for (int slot = -edge_; slot <= edge_; slot++) {
        const int sender = slot_senders_.emplace_back(body.senders[(slot + subcarriers) % subcarriers]);
        if (sender >= 0 && std::abs(slot) <= strong)
            slots.emplace_back(sender, slot);
    }
    std::sort(slots.begin(), slots.end());
    for (const auto& [sender, slot] : slots) {
        if (senders_.empty() || senders_.back().number != sender)
            senders_.push_back({ sender, 0 });
        senders_.back().lobes++;
        const double centre = body.frequency * size + slot * width;
        const int first = int(std::floor(centre - flat_part * width));
        lobes_.push_back({ first & (size - 1), int(std::ceil(centre + flat_part * width + 1)) - first });
    }
    sender_levels_.resize(subcarriers);
    lobe_levels_.resize(lobes_.size());
    slot_levels_.resize(slot_senders_.size() + 4 * skirt_reach + 8);
    levels_.resize(2 * subcarriers);
    scratch_.resize(size_t(width) + 4);
}

// The peak of one subcarrier. Where it is many bins wide, its median shows whether the peak is a tone on top
// of it.
float BodyGuard::lobe_level(const float* powers, Lobe lobe, bool see_past_tone)
{
    constexpr int enough_bins = 20;        // for a tone's few to leave the median alone
    constexpr float peak_over_median = 20; // which random symbols reach in one window of a hundred or fewer
    const int before_wrap = std::min(lobe.bins, size_ - lobe.first), after_wrap = lobe.bins - before_wrap;
    const float peak =
        std::max(largest(powers + lobe.first, before_wrap), after_wrap ? largest(powers, after_wrap) : 0);
    if (!see_past_tone || lobe.bins < enough_bins)
        return peak;
    std::copy_n(powers, after_wrap, std::copy_n(powers + lobe.first, before_wrap, scratch_.data()));
    return std::min(peak, peak_over_median * nth_largest(scratch_.data(), lobe.bins, lobe.bins / 2));
}

void BodyGuard::spread_to_skirts()
{
    float* own = &slot_levels_[2 * skirt_reach]; // with silence either side
    for (size_t i = 0; i < slot_senders_.size(); i++)
        own[i] = slot_senders_[i] < 0 ? 0 : sender_levels_[slot_senders_[i]];
    std::fill(levels_.begin(), levels_.end(), 0);
    const int slots = int(levels_.size()), end = int(slot_senders_.size()) + skirt_reach;
    int slot = slots - 1 - (edge_ + skirt_reach - 1) % slots;
    for (int first = -skirt_reach; first < end; first += 8) {
        quad most{};
        for (int away = 0; away <= skirt_reach; away++)
            most = larger(most, larger(load(own + first - away), load(own + first + away)) * skirt[away]);
        for (int lane = 0; lane < 8; lane++, slot = slot + 1 == slots ? 0 : slot + 1)
            levels_[slot] = std::max(levels_[slot], most[lane]);
    }
}

IFDMA_VECTORISED void BodyGuard::measure(const float* powers)
{
    const Lobe* lobe = lobes_.data();
    for (const Sender& sender : senders_) {
        const size_t spoiled = sender.lobes / lobes_per_spoiled;
        for (size_t i = 0; i < sender.lobes; i++)
            lobe_levels_[i] = lobe_level(powers, *lobe++, spoiled == 0);
        sender_levels_[sender.number] = nth_largest(lobe_levels_.data(), sender.lobes, spoiled);
    }
    spread_to_skirts();
}

} // namespace ifdma
