#include "equaliser.h"

#include "pilot_tracker.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

std::vector<int> stream_at_each_subcarrier(const Body& body)
{
    const int subcarriers = body.multiplexer.subcarriers();
    std::vector<int> streams(subcarriers, -1);
    for (size_t i = 0; i < body.streams.size(); i++)
        for (int k = body.streams[i].shift; k < subcarriers; k += subcarriers / body.streams[i].size)
            streams[k] = int(i);
    return streams;
}

// The bins that one sender fills.
struct Band {
    std::vector<int> bins, subcarriers;
    std::vector<float> frequencies;

    explicit Band(size_t expected) { bins.reserve(expected), subcarriers.reserve(expected), frequencies.reserve(expected); }

    void add(const Spectra& spectra, int bin)
    {
        bins.push_back(bin);
        subcarriers.push_back(spectra.subcarrier(bin));
        frequencies.push_back(float(two_pi / 2 * spectra.frequency(bin) / spectra.subcarriers()));
    }

    void observe(const cf* spectrum, const cf* pilot, cf* channel) const
    {
        for (size_t i = 0; i < bins.size(); i++)
            channel[i] = spectrum[bins[i]] * std::conj(pilot[subcarriers[i]]);
    }
};

IFDMA_VECTORISED void advance(cf* __restrict taps, const cf* __restrict step, size_t count)
{
    for (size_t i = 0; i < count; i++)
        taps[i] += step[i];
}

} // namespace

std::pair<Alignment, bool> track(const Body& body, const Spectra& spectra, const Pattern& pattern, const cf* samples,
                                 size_t count, Alignment alignment)
{
    const std::vector<int> stream_at = stream_at_each_subcarrier(body);
    Band band(spectra.bins());
    for (int bin = 0; bin < spectra.bins(); bin++)
        if (stream_at[spectra.subcarrier(bin)] >= 0)
            band.add(spectra, bin);

    Spectra::Reader reader(spectra, samples, count, alignment);
    bool unbroken = true;
    PilotTracker tracker(band.frequencies, spectra.block_samples());
    std::vector<cf> spectrum(spectra.bins()), channel(band.bins.size());
    for (int pilot = 0; pilot < pattern.pilots(); pilot++) {
        const int block = pattern.pilot_blocks[pilot];
        const double delay = tracker.expected_delay(block);
        reader.read(block, delay, std::conj(pattern.cover[block]), spectrum.data());
        band.observe(spectrum.data(), pattern.pilot_spectra + pilot * spectra.subcarriers(), channel.data());
        tracker.add(block, delay, channel.data());
        unbroken &= pilot == 0 || !tracker.starts_run();
    }
    constexpr double max_drift = 1e-3;
    alignment.frequency += tracker.radians_per_block() / (two_pi * spectra.block_samples());
    alignment.drift = std::clamp(alignment.drift + tracker.samples_per_block() / spectra.block_samples(), -max_drift, max_drift);
    return { alignment, unbroken && tracker.locked() };
}

Equalised::Equalised(const Body& body, const Spectra& spectra, const Pattern& pattern, const cf* samples, size_t count,
                     const Alignment& alignment, bool one_sender)
    : body(body),
      data_blocks(pattern.data_blocks()),
      symbols(body.size(data_blocks)),
      weights(symbols.size()),
      spectra_(spectra),
      stream_at_(stream_at_each_subcarrier(body))
{
    Spectra::Reader reader(spectra, samples, count, alignment);
    estimate_channels(pattern, reader, one_sender);
    equalise(pattern, reader);
    for (const Sender& sender : senders_)
        follow_phase_noise(pattern, sender);
    measure(alignment);
    for (int pilot = 0; one_sender && !senders_.empty() && pilot < pattern.pilots(); pilot++)
        if (!senders_[0].estimate.trusted(pilot))
            missing_pilots.push_back(pattern.pilot_blocks[pilot]);
}

void Equalised::estimate_channels(const Pattern& pattern, Spectra::Reader& reader, bool one_sender)
{
    const int users = int(body.users.size()), bins = spectra_.bins();
    std::vector<Band> bands;
    for (int sender = 0; sender < (one_sender ? std::min(users, 1) : users); sender++)
        bands.emplace_back(one_sender ? bins : 2 * body.multiplexer.width(sender));
    std::vector<std::vector<int>> members(bands.size());
    for (int user = 0; user < users; user++) {
        sender_of_user_.push_back(one_sender ? 0 : user);
        members[sender_of_user_[user]].push_back(user);
    }
    for (int bin = 0; bin < bins; bin++)
        if (const int stream = stream_at_[spectra_.subcarrier(bin)]; stream >= 0)
            bands[sender_of_user_[body.streams[stream].user]].add(spectra_, bin);

    std::vector<cf> pilots(size_t(pattern.pilots()) * bins);
    for (int pilot = 0; pilot < pattern.pilots(); pilot++) {
        const int block = pattern.pilot_blocks[pilot];
        reader.read(block, 0, std::conj(pattern.cover[block]), &pilots[pilot * bins]);
    }
    for (size_t i = 0; i < bands.size(); i++) {
        const Band& band = bands[i];
        std::vector<cf> observed(pattern.pilots() * band.bins.size());
        for (int pilot = 0; pilot < pattern.pilots(); pilot++)
            band.observe(&pilots[pilot * bins], pattern.pilot_spectra + pilot * spectra_.subcarriers(),
                         &observed[pilot * band.bins.size()]);
        senders_.push_back({ members[i], band.bins,
                             ChannelEstimate(std::move(observed), pattern.pilot_blocks, band.frequencies,
                                             spectra_.block_samples()) });
    }
}

// MMSE taps that combine each subcarrier's aliases, scaled so that every stream's symbols come out unbiased.
// False if they are those of the pilot before.
bool Equalised::design(int pilot, Taps& taps) const
{
    if (std::all_of(senders_.begin(), senders_.end(), [&](const Sender& s) { return s.estimate.unchanged(pilot); }))
        return false;
    const int subcarriers = spectra_.subcarriers();
    std::vector<float> snr(subcarriers), error(body.streams.size());
    for (const Sender& sender : senders_)
        for (size_t i = 0; i < sender.bins.size(); i++) {
            const cf response = sender.estimate.response(pilot)[i];
            taps.bins[sender.bins[i]] = std::conj(response) / sender.estimate.noise[i];
            snr[spectra_.subcarrier(sender.bins[i])] += power(response) / sender.estimate.noise[i];
        }
    for (int k = 0; k < subcarriers; k++)
        if (stream_at_[k] >= 0)
            error[stream_at_[k]] += 1 / ((1 + snr[k]) * float(body.streams[stream_at_[k]].size));
    for (size_t i = 0; i < error.size(); i++) {
        error[i] = std::clamp(error[i], 1e-9f, 0.999f);
        const bool trusted = senders_[sender_of_user_[body.streams[i].user]].estimate.trusted(pilot);
        taps.sinr[i] = trusted ? (1 - error[i]) / error[i] : 0;
    }
    const float unitary = 1 / std::sqrt(float(subcarriers));
    for (const Sender& sender : senders_)
        for (int bin : sender.bins) {
            const int k = spectra_.subcarrier(bin);
            taps.bins[bin] *= unitary / ((1 + snr[k]) * (1 - error[stream_at_[k]]));
        }
    return true;
}

void Equalised::equalise(const Pattern& pattern, Spectra::Reader& reader)
{
    const size_t bins = spectra_.bins(), subcarriers = spectra_.subcarriers(), length = body.multiplexer.block_chips();
    Taps left{ std::vector<cf>(bins), std::vector<float>(body.streams.size()) };
    design(0, left);
    Taps right = left;
    std::vector<cf> taps(bins), step(bins), turned(bins), chips;
    std::vector<double> slopes(senders_.size());
    std::vector<cf*> out(body.users.size());
    const bool shared_phase = senders_.size() == 1;
    bool moved = true; // the taps are not yet those of the pilot before

    for (int pilot = 0; pilot + 1 < pattern.pilots(); pilot++) {
        const bool moving = design(pilot + 1, right);
        const int count = pattern.data_blocks_after(pilot), start = pattern.pilot_blocks[pilot];
        const size_t first = start - pilot;
        // Between pilots the taps and the phase move in a straight line; beside a break they hold still.
        for (size_t s = 0; s < senders_.size(); s++) {
            const ChannelEstimate& estimate = senders_[s].estimate;
            const Taps& from = estimate.trusted(pilot) ? left : right;
            const float share = estimate.continues(pilot) ? 1.f / float(count + 1) : 0;
            slopes[s] = (estimate.phase[pilot + 1] - estimate.phase[pilot]) / (count + 1);
            if (!moving && !moved)
                continue;
            for (int bin : senders_[s].bins) {
                taps[bin] = from.bins[bin];
                step[bin] = (right.bins[bin] - left.bins[bin]) * share;
            }
        }
        chips.resize(std::max(chips.size(), count * length));
        for (int i = 1; i <= count; i++) {
            const auto unturn = [&](size_t s) { return turn(-senders_[s].estimate.phase[pilot] - slopes[s] * i); };
            if (moving)
                advance(taps.data(), step.data(), bins);
            for (size_t s = 0; !shared_phase && s < senders_.size(); s++) {
                const cf factor = unturn(s);
                for (int bin : senders_[s].bins)
                    turned[bin] = taps[bin] * factor;
            }
            reader.read_chips(start + i, (shared_phase ? taps : turned).data(),
                              std::conj(pattern.cover[start + i]) * (shared_phase ? unturn(0) : 1),
                              &chips[i * length - subcarriers]);
        }
        for (int user = 0; user < int(out.size()); user++)
            out[user] = symbols.data() + body.offset(user, data_blocks) + first * body.multiplexer.width(user);
        body.multiplexer.separate(chips.data(), out.data(), count);
        for (int user = 0; user < int(out.size()); user++)
            body.untwist(user, first, count, out[user]);
        weigh(left, right, pilot, first, count);
        if ((moved = moving))
            left = right;
    }
}

IFDMA_VECTORISED void Equalised::weigh(const Taps& left, const Taps& right, int pilot, size_t first, int count)
{
    filled_.assign(body.users.size(), 0);
    for (size_t i = 0; i < body.streams.size(); i++) {
        const Stream& stream = body.streams[i];
        const ChannelEstimate& estimate = senders_[sender_of_user_[stream.user]].estimate;
        const float sinr = estimate.continues(pilot) ? std::min(left.sinr[i], right.sinr[i])
                           : estimate.trusted(pilot) ? left.sinr[i]
                                                     : right.sinr[i];
        const size_t width = body.multiplexer.width(stream.user);
        float* row = weights.data() + body.offset(stream.user, data_blocks) + first * width + filled_[stream.user];
        if (size_t(stream.size) == width)
            std::fill_n(row, count * width, sinr);
        else
            for (int block = 0; block < count; block++)
                std::fill_n(row + block * width, stream.size, sinr);
        filled_[stream.user] += stream.size;
    }
}

// Where the pilots show that the phase strays between them, a Kalman filter follows it on symbol decisions.
void Equalised::follow_phase_noise(const Pattern& pattern, const Sender& sender)
{
    const ChannelEstimate& estimate = sender.estimate;
    const double snr = std::accumulate(estimate.signal.begin(), estimate.signal.end(), 0.0) /
                       (double(sender.bins.size()) * estimate.noise_floor);
    if (estimate.phase_wander * snr < 0.01 || snr < 4)
        return;
    for (int pilot = 0; pilot + 1 < pattern.pilots(); pilot++) {
        double phase = 0, variance = 0;
        const int count = pattern.data_blocks_after(pilot);
        for (int i = 0; i < count; i++) {
            const auto each_symbol = [&, block = size_t(pattern.pilot_blocks[pilot] - pilot + i)](auto visit) {
                for (int user : sender.users) {
                    const size_t width = body.multiplexer.width(user);
                    for (size_t at = body.offset(user, data_blocks) + block * width, n = 0; n < width; n++)
                        visit(body.users[user].constellation, symbols[at + n], weights[at + n]);
                }
            };
            // The stray is zero again at the next pilot.
            const double kept = double(count - i) / (count - i + 1);
            phase *= kept;
            variance = variance * kept * kept + estimate.phase_wander * kept;

            cf unturn = turn(-phase);
            float error = 0, precision = 0;
            each_symbol([&](const Constellation& constellation, cf symbol, float weight) {
                const cf point = constellation.nearest(symbol * unturn);
                error += weight * (symbol * unturn * std::conj(point)).imag();
                precision += weight * power(point);
            });
            variance /= 1 + variance * precision;
            phase += variance * error;
            unturn = turn(-phase);
            each_symbol([&](const Constellation&, cf& symbol, float) { symbol *= unturn; });
        }
    }
}

void Equalised::measure(const Alignment& alignment)
{
    signal.resize(body.users.size());
    for (const Sender& sender : senders_) {
        for (size_t i = 0; i < sender.bins.size(); i++) {
            const int user = body.streams[stream_at_[spectra_.subcarrier(sender.bins[i])]].user;
            signal[user] += sender.estimate.signal[i] / double(body.multiplexer.width(user));
        }
    }
    for (int sender : sender_of_user_) {
        const ChannelEstimate& estimate = senders_[sender].estimate;
        noise.push_back(estimate.noise_floor);
        frequency.push_back(alignment.frequency + estimate.radians_per_block / (two_pi * spectra_.block_samples()));
    }
}

} // namespace ifdma
