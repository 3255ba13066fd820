#include "channel.h"

namespace virtual_radio {
namespace {

constexpr int FRACTIONS = 2048;

uint64_t scramble(uint64_t bits)
{
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

// Of unit power, and a function of its arguments alone.
Sample gaussian(uint64_t key, uint64_t index)
{
    const uint64_t bits = scramble(key + (index + 1) * 0x9e3779b97f4a7c15);
    const float uniform = float((bits >> 32) + 1) * 0x1p-32f;
    return std::polar(std::sqrt(-std::log(uniform)), float(uint32_t(bits)) * float(2 * M_PI * 0x1p-32));
}

} // namespace

Channel::Channel(const Settings& settings) : settings_(settings), filters_(FRACTIONS + 1)
{
    for (int fraction = 0; fraction <= FRACTIONS; ++fraction)
        for (int tap = 0; tap < 2 * REACH; ++tap) {
            const double x = M_PI * (tap - (REACH - 1) - double(fraction) / FRACTIONS);
            const double blackman = 0.42 + 0.5 * std::cos(x / REACH) + 0.08 * std::cos(2 * x / REACH);
            filters_[fraction][tap] = blackman * (x ? std::sin(settings.bandwidth * x) / x : settings.bandwidth);
        }
}

void Channel::add_path(const Emitter& from, Path path, const Chain& rx, int64_t start, Block& out) const
{
    const Slot& slot = from.slot;
    // Within a block the clocks' drift is too small to matter: position and phase go in straight lines.
    double position[2], cycles[2];
    for (int end = 0; end < 2; ++end) {
        const double local = (start + end * BLOCK) / rx.rate;
        const double sent = slot.clock.local(settings_.clock.time(local) - path.delay);
        position[end] = sent * slot.tx.rate;
        cycles[end] = slot.tx.frequency * (sent - local) + (slot.tx.frequency - rx.frequency) * local;
    }
    const double step = (position[1] - position[0]) / BLOCK, offset = (cycles[1] - cycles[0]) / BLOCK;
    if (std::abs(offset) >= 0.5)
        return;

    const int64_t low = int64_t(std::floor(position[0])) - (REACH - 1);
    std::vector<Sample> input(size_t(step * BLOCK) + 2 * REACH + 2);
    const int64_t end = std::min(slot.written, low + int64_t(input.size()));
    for (int64_t index = std::max(low, slot.first); index < end; ++index)
        input[index - low] = from.ring[index % RING];
    if (std::all_of(input.begin(), input.end(), [](Sample sample) { return sample == Sample(); }))
        return;

    auto carrier = std::complex<double>(path.gain) * std::polar(1.0, 2 * M_PI * std::fmod(cycles[0], 1));
    const auto turn = std::polar(1.0, 2 * M_PI * offset);
    const double first = position[0] - std::floor(position[0]);
    for (int index = 0; index < BLOCK; ++index, carrier *= turn) {
        const double place = first + step * index;
        const int whole = int(place);
        const auto& filter = filters_[int((place - whole) * FRACTIONS + 0.5)];
        Sample sums[4];
        for (int tap = 0; tap < 2 * REACH; tap += 4)
            for (int lane = 0; lane < 4; ++lane)
                sums[lane] += input[whole + tap + lane] * filter[tap + lane];
        out[index] += (sums[0] + sums[1] + sums[2] + sums[3]) * Sample(carrier);
    }
}

void Channel::receive(const std::vector<Emitter>& emitters, const Chain& rx, int64_t start, Block& out) const
{
    out.fill({});
    for (const Emitter& from : emitters)
        for (const Path& there : from.slot.paths)
            for (const Path& here : settings_.paths)
                add_path(from, { there.delay + here.delay, there.gain * here.gain }, rx, start, out);
    const float gain = amplitude(rx.gain), noise = settings_.noise, dc = settings_.dc;
    const uint64_t key = scramble(settings_.seed);
    for (int index = 0; index < BLOCK; ++index)
        out[index] = clipped(out[index] * gain + gaussian(key, start + index) * noise + dc, settings_.clip);
}

} // namespace virtual_radio
