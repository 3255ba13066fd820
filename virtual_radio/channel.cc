#include "channel.h"

#include "faults.h"
#include "random.h"

#include <cstring>
#include <numeric>

namespace virtual_radio {
namespace {

constexpr int FRACTIONS = 2048;
constexpr double NARROWEST = 0.1; // of the sample rate; a narrower filter would need more taps
// Directions are turns of phase from one antenna to the next. Direct paths lie in a sector this wide about 0,
// and neighbours in one opposite. Echoes come from anywhere.
constexpr double AHEAD = 0.25;

// For most of a receiver's work, since several radios have to keep real time on a small machine.
#if defined(__x86_64__) && !defined(__clang__)
#define ALSO_FOR_AVX2 __attribute__((target_clones("avx2", "default")))
#else
#define ALSO_FOR_AVX2
#endif

ALSO_FOR_AVX2 void resample(const Sample* input, double first, double step, const Filter* filters, Block& out)
{
    typedef float Lanes __attribute__((vector_size(32), aligned(4), may_alias));
    for (int index = 0; index < BLOCK; ++index) {
        const double place = first + step * index;
        const int whole = int(place);
        const Lanes* x = reinterpret_cast<const Lanes*>(input + whole);
        const Lanes* taps = reinterpret_cast<const Lanes*>(&filters[int((place - whole) * FRACTIONS + 0.5)]);
        Lanes sum = x[0] * taps[0];
        for (int part = 1; part < REACH / 2; ++part)
            sum += x[part] * taps[part];
        out[index] = { (sum[0] + sum[4]) + (sum[2] + sum[6]), (sum[1] + sum[5]) + (sum[3] + sum[7]) };
    }
}

// Clarke's model: the gain is a sum of rays from all round a moving radio, and a function of time alone.
// Carriers more than a megahertz or so apart, such as a cell's two, fade independently, and so do antennas.
void fade(const Path& path, size_t antenna, double carrier, double seconds, double rate, Block& samples)
{
    constexpr int RAYS = 24;
    constexpr int STEP = 32; // samples, between which the gain moves in a straight line
    const uint64_t key =
        scramble(scramble(path.fading) + uint64_t(std::llround(carrier / 1e6)) + (uint64_t(antenna) << 32));
    std::array<Sample, BLOCK / STEP + 1> gains{};
    for (int ray = 0; ray < RAYS; ++ray) {
        const uint64_t bits = random_bits(key, ray);
        const double hertz = path.doppler * std::cos(M_PI * (ray + double(bits >> 32) * 0x1p-32) / RAYS);
        auto gain =
            std::polar(1 / std::sqrt(double(RAYS)), 2 * M_PI * (hertz * seconds + uint32_t(bits) * 0x1p-32));
        const auto turn = std::polar(1.0, 2 * M_PI * hertz * STEP / rate);
        for (size_t step = 0; step < gains.size(); ++step, gain *= turn)
            gains[step] += Sample(gain);
    }
    for (int step = 0; step < BLOCK / STEP; ++step)
        for (int index = 0; index < STEP; ++index)
            samples[step * STEP + index] *=
                gains[step] + (gains[step + 1] - gains[step]) * (float(index) / STEP);
}

// `cycles` is the carrier's phase at the first sample, and `offset` its step.
ALSO_FOR_AVX2 void add_on_carrier(const Block& samples, Sample gain, double cycles, double offset, Block& out)
{
    constexpr int RUN = 64; // samples, whose phases do not wait for each other
    auto carrier = std::complex<double>(gain) * std::polar(1.0, 2 * M_PI * std::fmod(cycles, 1));
    const auto turn = std::polar(1.0, 2 * M_PI * offset);
    std::complex<double> run_turn = 1;
    std::array<Sample, RUN> turns;
    for (int index = 0; index < RUN; ++index, run_turn *= turn)
        turns[index] = Sample(run_turn);
    for (int first = 0; first < BLOCK; first += RUN, carrier *= run_turn)
        for (int index = 0; index < RUN; ++index)
            out[first + index] += samples[first + index] * (Sample(carrier) * turns[index]);
}

ALSO_FOR_AVX2 void convert(Block& samples, const Converter converter)
{
    for (Sample& sample : samples)
        sample = converted(sample, converter);
}

} // namespace

Channel::Channel(const Settings& settings, size_t antenna) : settings_(settings), antenna_(antenna)
{
    for (float tap : filters(settings.bandwidth)[FRACTIONS / 4])
        noise_gain_ += tap * tap / 2;
}

// `width` is a share of the sample rate.
const Filter* Channel::filters(double width) const
{
    std::vector<Filter>& bank = filters_[width];
    for (int fraction = bank.size(); fraction <= FRACTIONS; ++fraction) {
        Filter& filter = bank.emplace_back();
        for (int tap = 0; tap < 2 * REACH; ++tap) {
            const double x = M_PI * (tap - (REACH - 1) - double(fraction) / FRACTIONS);
            const double blackman = 0.42 + 0.5 * std::cos(x / REACH) + 0.08 * std::cos(2 * x / REACH);
            filter[2 * tap] = filter[2 * tap + 1] = blackman * (x ? std::sin(width * x) / x : width);
        }
    }
    return bank.data();
}

void Channel::add_path(const Emitter& from, const Path& there, const Path& here, double direction,
                       const Chain& rx, int64_t start, Block& out) const
{
    const Slot& slot = from.slot;
    // Within a block the clocks' drift is too small to matter: position and phase go in straight lines.
    double position[2], cycles[2];
    for (int end = 0; end < 2; ++end) {
        const double local = (start + end * BLOCK) / rx.rate;
        const double sent = slot.clock.local(settings_.clock.time(local) - (there.delay + here.delay));
        position[end] = sent * slot.tx.rate;
        cycles[end] = slot.tx.frequency * (sent - local) + (slot.tx.frequency - rx.frequency) * local;
    }
    const double step = (position[1] - position[0]) / BLOCK, offset = (cycles[1] - cycles[0]) / BLOCK;
    if (std::abs(offset) >= 0.5)
        return;

    const int64_t low = int64_t(std::floor(position[0])) - (REACH - 1);
    std::vector<Sample> input(size_t(step * BLOCK) + 2 * REACH + 2);
    const int64_t high = int64_t(std::min<double>(low + int64_t(input.size()), slot.unplug * slot.tx.rate));
    const int64_t end = std::min(slot.written, high);
    from.ring.visit(std::max({ low, slot.first, slot.written - slot.ring_size }), end,
                    [&](int64_t index, Sample sample) { input[index - low] = sample; });
    for (int64_t index = std::max(low, end); slot.held != Sample() && index < high; ++index)
        input[index - low] = slot.held;
    // A carrier leaks for as long as the transmitter is on, between its bursts too.
    const int64_t leaks_until = !slot.leakage ? low : slot.sending && slot.keyed ? high : end;
    const float leak = slot.leakage * amplitude(slot.tx.gain);
    for (int64_t index = low; index < leaks_until; ++index)
        input[index - low] += leak;
    const bool idle = !std::memcmp(&input[0], &input[1], (input.size() - 1) * sizeof(Sample));
    if (idle && input[0] == Sample())
        return;
    add_phase_noise(slot.oscillator, slot.tx.rate, low, input.data(), input.size());

    // The narrowest of the filters on the way stands for them all. Hundredths keep their number small.
    double width = settings_.bandwidth;
    for (const double filter : { slot.tx.filter, rx.filter })
        if (filter)
            width = std::min(width, std::max(std::round(100 * filter / slot.tx.rate) / 100, NARROWEST));
    Block heard;
    const Filter* const bank = filters(width);
    if (idle && !slot.oscillator.linewidth)
        heard.fill(input[0] * std::accumulate(bank->begin(), bank->end(), 0.f) / 2.f);
    else
        resample(input.data(), position[0] - std::floor(position[0]), step, bank, heard);
    for (const Path* path : { &there, &here })
        if (path->fading)
            fade(*path, antenna_, slot.tx.frequency, settings_.clock.time(start / rx.rate), rx.rate, heard);
    add_on_carrier(heard, there.gain * here.gain * arriving_from(direction), cycles[0], offset, out);
}

void Channel::add_radio(const Emitter& from, const Chain& rx, int64_t start, Block& out) const
{
    if (from.is_own && settings_.coupling)
        return add_path(from, *settings_.coupling, Path{ 0, 1 }, 0, rx, start, out);
    for (const Path& there : from.slot.paths)
        for (const Path& here : settings_.paths) {
            const size_t echo = size_t(&there - from.slot.paths.begin()) * settings_.paths.count +
                                size_t(&here - settings_.paths.begin());
            const double drawn = uniform(from.slot.oscillator.key, echo);
            add_path(from, there, here, echo ? drawn : (drawn - 0.5) * AHEAD, rx, start, out);
        }
}

// The radio is turning round wherever it sends a zero, and something else within the turnaround.
void Channel::mute_while_turning(const Emitter& own, const Chain& rx, int64_t start, Block& out) const
{
    const Slot& slot = own.slot;
    const int64_t reach = std::llround(settings_.turnaround * slot.tx.rate);
    if (!reach || std::abs(slot.tx.frequency - rx.frequency) >= rx.rate / 2)
        return;
    const auto position = [&](int index) { return std::llround((start + index) * slot.tx.rate / rx.rate); };
    const int64_t low = position(0) - reach, high = position(BLOCK) + reach + 1;
    if (slot.written <= low)
        return;
    std::vector<int> sent(high - low + 1); // how many samples before each are not zero
    own.ring.visit(std::max({ low, slot.first, slot.written - slot.ring_size }), std::min(high, slot.written),
                   [&](int64_t index, Sample sample) { sent[index - low + 1] = sample != Sample(); });
    std::partial_sum(sent.begin(), sent.end(), sent.begin());
    for (int index = 0; sent.back() && index < BLOCK; ++index)
        if (const int64_t at = position(index) - low;
            sent[at + 1] == sent[at] && sent[at + reach + 1] > sent[at - reach])
            out[index] = 0;
}

// Noise of the neighbour's width is white noise at a lower rate, brought up to ours.
void Channel::add_neighbour(const Neighbour& neighbour, uint64_t key, double direction, const Chain& rx,
                            int64_t start, Block& out) const
{
    const double offset = neighbour.offset / rx.rate;
    if (std::abs(offset) >= 0.5)
        return;
    Block heard;
    heard.fill(1);
    float gain = neighbour.amplitude;
    if (neighbour.width) {
        const double step = std::min(neighbour.width / rx.rate, 1.0) / settings_.bandwidth,
                     first = start * step;
        std::vector<Sample> noise(size_t(step * BLOCK) + 2 * REACH + 2);
        for (size_t index = 0; index < noise.size(); ++index)
            noise[index] = gaussian(key, uint64_t(first) + index);
        resample(noise.data(), first - std::floor(first), step, filters(settings_.bandwidth), heard);
        gain /= std::sqrt(noise_gain_);
    }
    add_on_carrier(heard, gain * arriving_from(direction), offset * start, offset, out);
}

double Channel::receive(const std::vector<Emitter>& emitters, const Chain& rx, int64_t start,
                        Block& out) const
{
    out.fill({});
    for (const Emitter& from : emitters)
        if (!from.is_own)
            add_radio(from, rx, start, out);
    const uint64_t key = scramble(settings_.seed);
    uint64_t signals = 0;
    for (const Neighbour& neighbour : settings_.neighbours) {
        const uint64_t own = scramble(key + ++signals);
        add_neighbour(neighbour, own, 0.5 + (uniform(~own, 0) - 0.5) * AHEAD, rx, start, out);
    }
    for (const Emitter& from : emitters)
        if (from.is_own) {
            mute_while_turning(from, rx, start, out);
            add_radio(from, rx, start, out);
        }

    add_phase_noise(settings_.rx.oscillator, rx.rate, start, out.data(), BLOCK);
    const float gain = amplitude(rx.gain), noise = settings_.noise;
    const Sample dc = float(settings_.dc) * arriving_from(0.25);
    const uint64_t noise_key = antenna_ ? random_bits(~key, antenna_) : key;
    float energy = 0;
    for (Sample& sample : out) {
        energy += std::norm(sample);
        sample = mixed(sample * gain, settings_.rx.imbalance);
    }
    for (const Neighbour& spur : settings_.spurs)
        add_neighbour(spur, scramble(key + ++signals), 0, rx, start, out);
    for (int index = 0; index < BLOCK; ++index)
        out[index] += gaussian(noise_key, start + index) * noise + dc;
    convert(out, settings_.converter);
    return 10 * std::log10(energy / BLOCK);
}

} // namespace virtual_radio
