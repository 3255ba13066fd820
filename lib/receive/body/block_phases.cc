// The equaliser turned each block along a straight line between two pilots. Every pilot and every data block
// now gives the phase tracker a clue to the whole phase, that line included, so the symbols also correct a
// line that took the wrong number of turns. Nothing here looks beyond the sender's own symbols, so it serves
// each station of an uplink apart.
#include "block_phases.h"

#include "sender.h"
#include "symbol_phases.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

constexpr double harmless_stray = 0.03; // the variance of the phase between pilots, times the useful SNR
constexpr double slight_stray = 0.01;   // radians squared
constexpr double first_frequency = 0.5; // radians a block, by which the first blocks may differ from the mean
constexpr float plain_misfit = 2.5;     // times the expected error, which noise never reaches over 32 symbols
constexpr double averaged_walk = 0.73;  // what is left of a walk's step between two windows' mean phases

// The blocks that one estimate serves, from pilot `first` to pilot `last`.
class Stretch
{
public:
    Stretch(const Pattern& pattern, const Sender& sender, int first, int last, Equalised& heard)
        : pattern_(pattern),
          sender_(sender),
          estimate_(*sender.after(first)),
          first_(first),
          last_(last),
          start_(pattern.pilot_blocks[first]),
          heard_(heard),
          clues_(size_t(pattern.pilot_blocks[last] - start_ + 1))
    {
        for (size_t place = 0; place < clues_.size(); place++)
            undone_.push_back(estimate_.walk.at(start_ + int(place)));
        for (int pilot = first; pilot <= last; pilot++)
            if (!sender.missing(pilot))
                clues_[size_t(pattern.pilot_blocks[pilot] - start_)] = clue_of(pilot);
    }

    // A slight walk needs no more than the pilots have shown of it.
    PhaseTrack follow(bool slight)
    {
        PhaseTrack track = slight ? turn_back(Restlessness{ estimate_.walk.wander }) : turn_back();
        if (!slight && discount_misfits())
            track = turn_back();
        each_data_block([&](size_t place, size_t data_block) {
            const float variance = float(track.variances[place]);
            each_user(data_block, [&](const Constellation&, cf*, float* sinr, size_t width) {
                for (size_t n = 0; n < width; n++)
                    sinr[n] /= 1 + sinr[n] * variance;
            });
        });
        return track;
    }

private:
    // Against the channel as it is estimated. A pilot that strays from that in other ways too counts for
    // less.
    PhaseClue clue_of(int pilot) const
    {
        const size_t bins = sender_.pilots.bins;
        Vector<cf> response(bins);
        Vector<float> disturbance(bins);
        estimate_.at(pattern_.pilot_blocks[pilot], response.data(), disturbance.data());
        const cf* row = sender_.pilots.row(pilot);
        cd shared = 0;
        double snr = 0, came = 0;
        for (size_t i = 0; i < bins; i++) {
            shared += cd(row[i] * std::conj(response[i]) / disturbance[i]);
            snr += power(response[i]) / disturbance[i], came += power(row[i]) / disturbance[i];
        }
        const double misfit = (came + snr - 2 * std::abs(shared)) / (double(bins) - 0.5);
        const double variance = std::max(misfit, 1.0) / (2 * snr);
        return variance < 1 ? PhaseClue::of_pilot(std::arg(shared), variance) : PhaseClue();
    }

    PhaseTrack turn_back(std::optional<Restlessness> known = {})
    {
        each_data_block([&](size_t place, size_t data_block) {
            SymbolPhases phases;
            each_user(data_block, [&](const Constellation& points, cf* symbols, float* sinr, size_t width) {
                phases.add(points, symbols, sinr, width);
            });
            clues_[place] = phases.clue(undone_[place]);
        });
        PhaseTrack track(clues_, first_frequency, known);
        each_data_block([&](size_t place, size_t data_block) {
            const cf unturn = turn(undone_[place] - track.phases[place]);
            each_user(data_block, [&](const Constellation&, cf* symbols, float*, size_t width) {
                std::transform(symbols, symbols + width, symbols, [&](cf symbol) { return symbol * unturn; });
            });
        });
        undone_ = track.phases;
        return track;
    }

    // The leak between subcarriers is worst while a carrier is furthest off, but the pilots give only its
    // mean. So this lowers the SINR where symbols lie further from their points than it allows, and says if
    // any did.
    bool discount_misfits()
    {
        constexpr size_t sampled = 8, enough = 32; // symbols: of each user in a block, and in all
        Vector<float> misfits(clues_.size() + 1), counts(misfits.size());
        each_data_block([&](size_t place, size_t data_block) {
            each_user(data_block, [&](const Constellation& points, cf* symbols, float* sinr, size_t width) {
                for (size_t n = 0; points.bits() && n < width; n += (width + sampled - 1) / sampled)
                    misfits[place + 1] += sinr[n] * power(symbols[n] - points.nearest(symbols[n])),
                        counts[place + 1]++;
            });
        });
        const size_t reach = size_t(enough / (2 * *std::max_element(counts.begin(), counts.end()) + 1)) + 1;
        std::partial_sum(misfits.begin(), misfits.end(), misfits.begin());
        std::partial_sum(counts.begin(), counts.end(), counts.begin());
        bool found = false;
        each_data_block([&](size_t place, size_t data_block) {
            const size_t from = place - std::min(place, reach),
                         to = std::min(place + reach + 1, clues_.size());
            const float misfit = (misfits[to] - misfits[from]) / (counts[to] - counts[from] + 1);
            if (!(misfit > plain_misfit))
                return;
            found = true;
            each_user(data_block, [&](const Constellation&, cf*, float* sinr, size_t width) {
                std::transform(sinr, sinr + width, sinr, [&](float weight) { return weight / misfit; });
            });
        });
        return found;
    }

    // Calls visit(its place in the stretch, its place among the body's data blocks).
    template <typename Visit>
    void each_data_block(Visit visit) const
    {
        for (int pilot = first_; pilot < last_; pilot++)
            for (int block = pattern_.pilot_blocks[pilot] + 1; block < pattern_.pilot_blocks[pilot + 1];
                 block++)
                visit(size_t(block - start_), size_t(block - pilot - 1));
    }

    template <typename Visit>
    void each_user(size_t data_block, Visit visit) const
    {
        const Body& body = heard_.body;
        for (int user : sender_.band.users) {
            const size_t width = body.multiplexer.width(user);
            const size_t at = body.offset(user, heard_.data_blocks) + data_block * width;
            visit(body.users[user].constellation, &heard_.symbols[at], &heard_.weights[at], width);
        }
    }

    const Pattern& pattern_;
    const Sender& sender_;
    const ChannelEstimate& estimate_;
    int first_, last_, start_;
    Equalised& heard_;
    Vector<PhaseClue> clues_;
    Vector<double> undone_; // by which each block's symbols have been turned back so far
};

// The track begins at block `start` of the path that was undone. `wander` is what the pilots showed after
// that.
void describe(PhaseTrack track, const std::optional<PhaseTrack>& undone, int start, double wander,
              const Band& band, Equalised& heard)
{
    const size_t count = track.phases.size();
    for (size_t i = 0; undone && i < count; i++)
        track.phases[i] += undone->phases[start + i], track.frequencies[i] += undone->frequencies[start + i];
    // The path's mean frequency stayed in the samples, which changes neither measure.
    double walk = 0;
    for (size_t i = 1; i < count; i++)
        walk +=
            std::pow(track.phases[i] - track.phases[i - 1] - track.frequencies[i - 1], 2) / double(count - 1);
    // Distorted symbols jitter too, so the pilots and the prefixes must have seen some of it.
    walk = std::min(walk, 4 * (wander + (undone ? undone->restlessness.phase : 0)));
    // For the same reason, a frequency counts only if it lasts from one pilot to the next.
    const size_t lasting = std::min<size_t>(16, count / 2);
    Vector<double> means(count - lasting);
    for (size_t i = 0; i < means.size(); i++)
        means[i] = (track.phases[i + lasting] - track.phases[i]) / double(lasting);
    const auto [lowest, highest] = std::minmax_element(means.begin(), means.end());
    const double unit = two_pi * band.spectra->block_samples();
    for (int user : band.users) {
        heard.oscillators[user].swing = (*highest - *lowest) / unit;
        heard.oscillators[user].linewidth = walk / (averaged_walk * unit);
    }
}

void note_least_sinr(const Band& band, Equalised& heard)
{
    const auto first_of = [&](int user) {
        return heard.weights.data() + heard.body.offset(user, heard.data_blocks);
    };
    for (int user : band.users)
        heard.oscillators[user].least_sinr =
            heard.data_blocks ? *std::min_element(first_of(user), first_of(user + 1)) : 0;
}

} // namespace

void follow_phases(const Pattern& pattern, const Sender& sender, const std::optional<PhaseTrack>& undone,
                   Equalised& heard)
{
    int longest = 0;
    for (int first = 0, last = 1; last < pattern.pilots(); first = last++) {
        const ChannelEstimate* estimate = sender.after(first);
        while (last + 1 < pattern.pilots() && sender.after(last) == estimate)
            last++;
        if (!estimate || !(undone || estimate->walk.between * useful_snr(heard.body, sender.band, *estimate) >
                                         harmless_stray))
            continue;
        if (longest == 0)
            note_least_sinr(sender.band, heard);
        PhaseTrack track = Stretch(pattern, sender, first, last, heard)
                               .follow(!undone && estimate->walk.between < slight_stray);
        if (last - first > longest && (undone || estimate->turns_alone))
            describe(std::move(track), undone, pattern.pilot_blocks[first], estimate->walk.wander,
                     sender.band, heard);
        longest = std::max(longest, last - first);
    }
}

} // namespace ifdma
