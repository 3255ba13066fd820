#include "equaliser.h"

#include "block_faults.h"
#include "block_phases.h"
#include "combiner.h"
#include "hearing.h"
#include "receive/cleaning/clipping.h"
#include "receive/rows.h"

#include <algorithm>
#include <utility>

namespace ifdma {
namespace {

constexpr double max_drift = 1e-3;
constexpr int blocks_fetched_ahead = 3;
// The SNR below which a beam says nothing of the signal's power, unless the best one's is as low. It may hold
// an interferer, and then the least error is a great power at the antennas.
constexpr double faint_beam = 0.25;

// What each antenna's upsets amount to in a sender's best beam.
Vector<float> upsets_in_beam(const PerAntenna<Vector<float>>& upsets, const Beams& beams)
{
    Vector<float> sums;
    for (int antenna = 0; antenna < beams.antennas(); antenna++) {
        sums.resize(std::max(sums.size(), upsets[antenna].size()));
        for (size_t block = 0; block < upsets[antenna].size(); block++)
            sums[block] += upsets[antenna][block] * float(std::norm(beams.weight(0, antenna)));
    }
    return sums;
}

// What undoes every sender's turning and phase walk, in each bin, from block to block.
class Unturning
{
public:
    explicit Unturning(size_t bins) : now_(bins), step_(bins), ramp_(bins) {}

    // Sets a sender's bins for the blocks from one pilot to the next, and on from there if it has no walk.
    void aim(const Sender& sender, int pilot, const Pattern& pattern)
    {
        const auto [phase, slope] = sender.phase(pilot, pattern);
        const double drift = sender.track.turning.samples;
        spread(sender.band.one_beam(), phase, drift * pattern.pilot_blocks[pilot], now_);
        spread(sender.band.one_beam(), slope, drift, step_);
    }

    IFDMA_VECTORISED void advance(const cf* taps, int antennas, cf* turned)
    {
        cf *now = now_.data(), *step = step_.data();
        for (size_t i = 0, bins = now_.size(); i < bins; i += 4) {
            const quad next = times(load(now + i), load(step + i));
            store(now + i, next);
            for (size_t at = i; at < antennas * bins; at += bins)
                store(turned + at, times(next, load(taps + at)));
        }
    }

private:
    void spread(const Band& band, double radians, double delay, Vector<cf>& into)
    {
        band.ramp(-radians, -delay, ramp_.data());
        for (size_t i = 0; i < band.size(); i++)
            into[band.bins[i]] = ramp_[i];
    }

    Vector<cf> now_, step_, ramp_;
};

} // namespace

std::pair<Alignment, bool> track(const Body& body, const Spectra& spectra, const Pattern& pattern,
                                 const Antennas& samples, Alignment alignment)
{
    Spectra::Reader reader(spectra, samples, alignment);
    const Vector<Band> bands = Band::of(body, spectra, true);
    if (bands.empty())
        return { alignment, false };
    Vector<Pilots> pilots = read_pilots(bands, pattern, reader);
    const Vector<Beams> beams = Beams::form(bands, pilots, samples.count, {});
    const Track found(beams[0].band(), pilots[0]);
    alignment.frequency += found.turning.radians / (two_pi * spectra.block_samples());
    alignment.drift =
        std::clamp(alignment.drift + found.turning.samples / spectra.block_samples(), -max_drift, max_drift);
    const bool whole = found.unbroken && int(found.runs[0].size()) == pattern.pilots();
    alignment.tracked_blocks = whole ? pattern.blocks() : 0;
    return { alignment, found.unbroken };
}

Equalised::Equalised(const Body& body_, const Spectra& spectra, const Pattern& pattern,
                     const Antennas& samples, Alignment alignment, bool one_sender)
    : body(body_),
      data_blocks(pattern.data_blocks()),
      symbols(body.size(data_blocks)),
      weights(symbols.size()),
      channel(size_t(samples.count * spectra.subcarriers()), cf(NAN, NAN)),
      oscillators(body.users.size())
{
    for (auto* each : { &signal, &noise, &frequency, &delay, &earliest, &latest, &delay_period, &drift })
        each->resize(body.users.size());
    Vector<int> filled(body.users.size());
    for (const Stream& stream : body.streams)
        stream_offsets_.push_back(filled[stream.user]), filled[stream.user] += stream.size;

    Vector<Band> bands = Band::of(body, spectra, one_sender);
    snr_offsets_.resize(body.streams.size());
    size_t offset = 0;
    for (const Band& band : bands)
        for (int stream : band.streams)
            snr_offsets_[stream] = offset, offset += body.streams[stream].size;
    PerAntenna<double> clipped{};
    if (samples.count > 1) {
        for (int antenna = 0; antenna < samples.count; antenna++)
            clipped[antenna] = clipped_share(samples.row(antenna), samples.length);
        antenna_clipped.assign(clipped.begin(), clipped.begin() + samples.count);
        antenna_signal.resize(samples.count), antenna_noise.resize(samples.count);
    }
    const auto hearing =
        Hearing::best(spectra, { body, pattern, bands, clipped, one_sender }, samples, alignment);
    const Vector<Sender>& senders = hearing->senders;
    const bool alone = one_sender && !senders.empty();

    PerAntenna<Vector<float>> upsets = equalise(spectra, pattern, hearing->reader, senders);
    for (Vector<float>& powers : upsets)
        powers = find_upsets(std::move(powers));
    for (const Sender& sender : senders) {
        discount_upsets(upsets_in_beam(upsets, sender.beams), sender, *this);
        follow_phases(pattern, sender, hearing->undone, *this);
        note_channel(sender, pattern);
        measure(sender, hearing->alignment, hearing->window_shift);
    }
    if (alone && senders[0].track.in_doubt >= 0)
        doubted_from = pattern.pilot_blocks[senders[0].track.in_doubt];
    for (int pilot = 0; alone && pilot < pattern.pilots(); pilot++)
        if (senders[0].missing(pilot))
            missing_pilots.push_back(pattern.pilot_blocks[pilot]);
}

PerAntenna<Vector<float>> Equalised::equalise(const Spectra& spectra, const Pattern& pattern,
                                              Spectra::Reader& reader, const Vector<Sender>& senders)
{
    const int antennas = reader.antennas();
    const size_t bins = spectra.tap_row(), streams = body.streams.size();
    const size_t subcarriers = spectra.subcarriers(), length = body.multiplexer.block_chips();
    Vector<cf> taps(antennas * bins), turned(taps.size());
    Unfilled<cf> chips;
    Vector<float> sinr(streams), sinr_by_block;
    PerAntenna<Vector<float>> powers;
    std::fill_n(powers.begin(), antennas, Vector<float>(data_blocks));
    Vector<cf*> out(body.users.size());
    Vector<Combiner> combiners(senders.begin(), senders.end());
    Vector<Combiner*> fading;
    bool changed = false;
    snr_rows_.reserve(data_blocks);
    // One sender's turning is undone as its blocks are read. Several need a factor for each bin.
    const Sender* only = senders.size() == 1 ? &senders[0] : nullptr;
    Unturning unturning(only ? 0 : bins);
    if (only)
        reader.shift(0, only->track.turning.samples);

    for (int pilot = 0; pilot + 1 < pattern.pilots(); pilot++) {
        const int count = pattern.data_blocks_after(pilot), start = pattern.pilot_blocks[pilot];
        const size_t first = size_t(start - pilot);
        fading.clear();
        for (Combiner& combiner : combiners) {
            const Sender& sender = combiner.sender;
            const ChannelEstimate* estimate = sender.after(pilot);
            const bool fresh = pilot == 0 || estimate != sender.after(pilot - 1);
            if (!only && estimate && (fresh || estimate->walk))
                unturning.aim(sender, pilot, pattern);
            if (estimate && !estimate->steady())
                fading.push_back(&combiner);
            else if (fresh)
                combiner.design(body, estimate, start, taps.data(), bins, sinr.data()), changed = true;
        }
        const auto [phase, slope] =
            only && only->after(pilot) ? only->phase(pilot, pattern) : std::pair(0.0, 0.0);
        chips.clear(), chips.resize(count * length);
        sinr_by_block.clear();
        for (int i = 1; i <= count; i++) {
            for (Combiner* combiner : fading)
                combiner->design(body, combiner->sender.after(pilot), start + i, taps.data(), bins,
                                 sinr.data());
            if (!fading.empty())
                sinr_by_block.insert(sinr_by_block.end(), sinr.begin(), sinr.end());
            if (std::exchange(changed, false) || !fading.empty() || snr_rows_.empty())
                keep_snrs(combiners);
            else
                snr_rows_.push_back(snr_rows_.back());
            if (!only)
                unturning.advance(taps.data(), antennas, turned.data());
            reader.prefetch(start + i + blocks_fetched_ahead);
            const PerAntenna<float> levels = reader.read_chips(
                start + i, (only ? taps : turned).data(), std::conj(pattern.cover[start + i]),
                -phase - slope * i, &chips[i * length - subcarriers]);
            for (int antenna = 0; antenna < antennas; antenna++)
                powers[antenna][first + i - 1] = levels[antenna];
        }
        unturning.advance(taps.data(), antennas, turned.data()); // past the next pilot
        for (int user = 0; user < int(out.size()); user++)
            out[user] =
                symbols.data() + body.offset(user, data_blocks) + first * body.multiplexer.width(user);
        body.multiplexer.separate(chips.data(), out.data(), count);
        for (int user = 0; user < int(out.size()); user++)
            body.untwist(user, first, count, out[user]);
        fading.empty() ? weigh(sinr.data(), 0, first, count)
                       : weigh(sinr_by_block.data(), streams, first, count);
    }
    return powers;
}

void Equalised::keep_snrs(const Vector<Combiner>& combiners)
{
    snr_rows_.push_back(snrs_.size());
    for (const Combiner& combiner : combiners)
        snrs_.insert(snrs_.end(), combiner.snrs().begin(), combiner.snrs().end());
}

// Gives `count` data blocks their streams' SINRs, which lie `stride` apart from block to block.
IFDMA_VECTORISED void Equalised::weigh(const float* sinr, size_t stride, size_t first, int count)
{
    const auto row = [&](int user, int block) {
        return weights.data() + body.offset(user, data_blocks) +
               (first + block) * body.multiplexer.width(user);
    };
    for (int block = 0; block < (stride ? count : std::min(count, 1)); block++)
        for (size_t i = 0; i < body.streams.size(); i++)
            std::fill_n(row(body.streams[i].user, block) + stream_offsets_[i], body.streams[i].size,
                        sinr[block * stride + i]);
    // Blocks that are all alike are copied from the first, in runs that double.
    for (int user = 0; !stride && user < int(body.users.size()); user++)
        for (int done = 1; done < count; done *= 2)
            std::copy(row(user, 0), row(user, std::min(done, count - done)), row(user, done));
}

// Of a subcarrier's two aliases, it takes the one nearer the centre.
void Equalised::note_channel(const Sender& sender, const Pattern& pattern)
{
    const Band& band = sender.band;
    const int middle = (pattern.pilots() - 1) / 2, half = band.spectra->subcarriers() / 2;
    if (!sender.after(middle))
        return;
    Vector<cf> response(band.size());
    Vector<float> disturbance(band.size());
    sender.after(middle)->at(pattern.pilot_blocks[middle], response.data(), disturbance.data());
    sender.beams.channels_for_weights(response.data());
    const size_t width = band.width();
    const int subcarriers = band.spectra->subcarriers();
    for (int antenna = 0; antenna < sender.beams.antennas(); antenna++) {
        PerAntenna<cf> parts{};
        for (int beam = 0; beam < band.beams; beam++)
            parts[beam] = cf(sender.beams.part(antenna, beam));
        for (size_t i = 0; sender.beams.uses(antenna) && i < width; i++) {
            const int frequency = band.spectra->frequency(band.bins[i]);
            if (frequency < -half || frequency >= subcarriers - half)
                continue;
            cf gain = 0;
            for (int beam = 0; beam < band.beams; beam++)
                gain += parts[beam] * response[beam * width + i];
            channel[size_t(antenna * subcarriers + band.spectra->subcarrier(band.bins[i]))] =
                gain / band.pulse[i];
        }
    }
}

void Equalised::measure_powers(const Sender& sender)
{
    const Band& band = sender.band;
    const Beams& beams = sender.beams;
    Vector<int> user_at;
    for (int stream : band.streams)
        user_at.insert(user_at.end(), size_t(body.streams[stream].size), body.streams[stream].user);
    const auto per_subcarrier = [&](double sum, int user) {
        return std::max(sum, 0.0) / std::max(body.multiplexer.width(user), 1);
    };
    if (beams.antennas() == 1) {
        for (size_t i = 0; i < band.size(); i++)
            signal[user_at[band.slots[i]]] += sender.signal(i);
        for (int user : band.users)
            signal[user] = per_subcarrier(signal[user], user), noise[user] = sender.noise();
        return;
    }

    AntennaLevels levels = beams.rest();
    for (double& level : levels.signal)
        level *= double(band.width()) / band.subcarriers;
    Vector<double> snrs(body.users.size()), own(body.users.size());
    double best_noise = 0, telling = 0;
    for (int beam = 0; beam < band.beams; beam++) {
        double spread = 0, sum = 0; // the mean power that the antennas have of this beam; and its signal
        for (int antenna = 0; antenna < beams.antennas(); antenna++)
            spread += std::norm(beams.part(antenna, beam)) / beams.antennas();
        std::fill(own.begin(), own.end(), 0);
        for (size_t i = 0; i < band.width(); i++)
            own[user_at[band.slots[i]]] += sender.signal(beam * band.width() + i);
        const double floor = sender.noise(beam);
        for (int user : band.users)
            snrs[user] += own[user] / floor, sum += own[user] / band.subcarriers;
        if (!beam)
            best_noise = floor * spread + 1e-30, telling = faint_beam * std::min(sum / floor, 1.0);
        if (sum / floor < telling)
            sum = 0;
        for (int user : band.users)
            signal[user] += sum > 0 ? std::max(own[user], 0.0) * spread : 0;
        for (int antenna = 0; antenna < beams.antennas(); antenna++) {
            const double part = std::norm(beams.part(antenna, beam));
            levels.signal[antenna] += part * sum, levels.noise[antenna] += part * floor;
        }
    }
    for (int user : band.users) {
        const bool heard = signal[user] > 0 && snrs[user] > 0;
        noise[user] = heard ? signal[user] / snrs[user] : best_noise;
        signal[user] = heard ? per_subcarrier(signal[user], user) : 0;
    }
    const double share = double(band.subcarriers) / double(body.size(1));
    for (int antenna = 0; antenna < beams.antennas(); antenna++) {
        antenna_signal[antenna] += share * std::max(levels.signal[antenna], 0.0);
        antenna_noise[antenna] += share * levels.noise[antenna];
    }
}

void Equalised::measure(const Sender& sender, const Alignment& alignment, double window_shift)
{
    const Band& band = sender.band;
    measure_powers(sender);
    const Timing timing = sender.timing();
    for (int user : band.users) {
        frequency[user] =
            alignment.frequency + sender.track.turning.radians / (two_pi * band.spectra->block_samples());
        delay[user] = timing.mean + window_shift;
        earliest[user] = timing.earliest + window_shift;
        latest[user] = timing.latest + window_shift;
        delay_period[user] = timing.period;
        drift[user] = alignment.drift + timing.drift;
    }
}

} // namespace ifdma
