// No phase is unwrapped from pilot to pilot, so none can slip. Pairs of pilots that are equally far apart are
// correlated together, the nearest first; each distance gives a phase and a tilt across the band, and says
// where to look for those of the next. In a fading channel that gives the middle of the Doppler spectrum, and
// ends there. In a steady one the distances grow to most of the frame. Where the pilots are too weak to be
// multiplied together, a periodogram over frequency and drift takes the place of the pairs. Either way a
// least-squares fit to the whole run comes last.
#include "pilot_tracker.h"

#include "common_phases.h"
#include "doppler_filter.h"
#include "receive/rows.h"

#include <algorithm>
#include <tuple>

namespace ifdma {
namespace {

constexpr double usual_clock_error = 60e-6, widest_clock_error = 200e-6;
// A head leaves less than this in each sample. An uplink's stations are held to as much in each block.
constexpr double usual_radians_per_sample = 6e-4, least_radians_per_block = 0.1, most_radians_per_block = 0.5;
constexpr double weak_pair = 10; // the SNR of a pair's correlation below which its phase is not relied on
constexpr size_t most_searched_bins = 128; // a wider band is weak only if nothing in it can be decoded
constexpr double steady_share =
    0.75;                           // of the coherence of neighbours, which a steady channel keeps throughout
constexpr int lag_growth = 4;       // an error of a fifth of a radian stays well inside half a turn
constexpr double fast_change = 0.3; // of the channel from pilot to pilot, as with 0.18 turns of Doppler
constexpr double close_rival = 5;   // in log likelihood
constexpr double pulled = 0.02;     // radians squared from pilot to pilot
constexpr int centring_pilots = 24; // the first of a run, among which are those that stand close together

struct Pair {
    int lag, first, second;
};

// What pairs of pilots at one distance say.
struct Lag {
    int blocks = 0, pairs = 0;
    cd correlation;    // at the band's centre, once the tilt is undone
    double energy = 0; // that the correlation would have if the two of each pair were the same
    double delay = 0;  // samples
    double unlike =
        0; // the share of a pair that no gain and phase explain: noise, and fading across the band
    double coherence() const { return std::abs(correlation) / energy; }
};

// Undoes a turning in rows whose blocks ascend, with few sines.
class Rotor
{
public:
    Rotor(const Band& band, Turning turning)
        : band_(band),
          turning_(turning),
          now_(band.size(), 1),
          step_(band.size())
    {
    }

    const cf* at(int block)
    {
        if (block - block_ != stride_)
            stride_ = block - block_,
            band_.ramp(-turning_.radians * stride_, -turning_.samples * stride_, step_.data());
        multiply(now_.data(), step_.data(), 1, now_.size(), now_.data());
        block_ = block;
        return now_.data();
    }

private:
    const Band& band_;
    Turning turning_;
    Vector<cf> now_, step_;
    int block_ = 0, stride_ = -1;
};

class Tracker
{
public:
    Tracker(const Band& band, const Pilots& pilots)
        : band_(band),
          pilots_(pilots),
          bins_(pilots.bins),
          ramp_(bins_),
          moved_(bins_),
          products_(bins_),
          energies_(pilots.energies())
    {
        const Vector<float> energies = pilots.bin_energies();
        double sum = 1e-30, squares = 1e-60, first = 0, second = 0;
        for (size_t i = 0; i < bins_; i++) {
            const double e = energies[i], f = band.frequencies[i];
            sum += e, squares += e * e, first += e * f, second += e * f * f;
        }
        centre_ = first / sum, spread_ = std::max(second / sum - centre_ * centre_, 0.0);
        freedom_ = std::max(sum * sum / squares, 1.0);
        const int samples = band.spectra->block_samples();
        usual_drift_ = usual_clock_error * samples;
        usual_radians_ =
            std::clamp(usual_radians_per_sample * samples, least_radians_per_block, most_radians_per_block);
    }

    Turning turning() const { return { radians_ + drift_ * centre_, drift_ }; }
    // Whether neighbours agree better than chance lets them once in 500.
    bool coherent() const
    {
        return commonest_.coherence() > 2.5 * chance(commonest_) || commonest_.pairs < 4 || !band_.wide();
    }

    void follow_neighbours(const Vector<Run>& runs)
    {
        Vector<Pair> pairs;
        pairs.reserve(pilots_.blocks.size());
        for (const Run& run : runs)
            for (size_t i = 1; i < run.size(); i++)
                if (run[i] == run[i - 1] + 1 || run.size() == 2)
                    pairs.push_back(
                        { pilots_.blocks[run[i]] - pilots_.blocks[run[i - 1]], run[i - 1], run[i] });
        std::sort(pairs.begin(), pairs.end(),
                  [](Pair a, Pair b) { return std::tie(a.lag, a.first) < std::tie(b.lag, b.first); });
        radians_ = drift_ = 0;
        commonest_ = { 1, 0, 0, 1 };
        Vector<Lag> lags;
        for (auto begin = pairs.begin(); begin != pairs.end();) {
            const auto end =
                std::find_if(begin, pairs.end(), [&](Pair pair) { return pair.lag != begin->lag; });
            lags.push_back(correlate(&*begin, size_t(end - begin)));
            begin = end;
            noise_share_ = lags.front().unlike;
            drift_ = drift_from(lags.back(), drift_variance_ = variance_of_drift(lags.back()));
            if (lags.back().pairs >= commonest_.pairs)
                commonest_ = lags.back();
        }
        if (lags.empty())
            return;
        // The last pilot of a body may stand a little further off than the rest, and alone.
        if (lags.back().pairs * lags.back().blocks < commonest_.pairs * commonest_.blocks)
            drift_ = drift_from(commonest_, drift_variance_ = variance_of_drift(commonest_));
        choose_alias(lags);
    }

    void refine(const Run& run)
    {
        const double coherence = commonest_.coherence(), shared = coherence * coherence;
        const bool weak = freedom_ * shared < weak_pair * (1 - shared);
        // On a few bins noise may pass for fast fading, so there the search has the first word.
        if (!(fast_ && band_.wide()) &&
            (weak ? band_.width() <= most_searched_bins && search(run) : lengthen(run))) {
            fit(run);
            if (weak)
                fit(run);
        } else if (run.size() > 3) {
            centre_doppler(run);
        }
    }

private:
    double prior_cost(double radians) const
    {
        return 0.5 * radians * radians / (usual_radians_ * usual_radians_);
    }
    double chance(const Lag& lag) const { return 1 / std::sqrt(freedom_ * std::max(lag.pairs, 1)); }

    Lag correlate(const Pair* pairs, size_t count)
    {
        Lag lag{ pairs->lag, int(count), 0, 1e-30, drift_ * pairs->lag };
        for (int attempt = 0;; attempt++) {
            band_.ramp(lag.delay * centre_, lag.delay, ramp_.data());
            std::fill(products_.begin(), products_.end(), cf());
            double alike = 0, most = 1e-30;
            lag.energy = 1e-30;
            for (const Pair* pair = pairs; pair < pairs + count; pair++) {
                multiply(pilots_.row(pair->first), ramp_.data(), 1, bins_, moved_.data());
                add_products(pilots_.row(pair->second), moved_.data(), bins_, products_.data());
                if (bins_ > 1)
                    alike += std::sqrt(power(dot(pilots_.row(pair->second), moved_.data(), bins_)));
                most += std::sqrt(energies_[pair->first] * energies_[pair->second]);
                lag.energy += (energies_[pair->first] + energies_[pair->second]) / 2;
            }
            cf sum = 0, first = 0, second = 0;
            for (size_t i = 0; i < bins_; i++) {
                const float offset = band_.frequencies[i] - float(centre_);
                sum += products_[i], first += products_[i] * offset,
                    second += products_[i] * (offset * offset);
            }
            lag.correlation = sum;
            if (!(spread_ > 1e-6 && power(sum) > 1e-30f))
                return lag;
            // One step of Newton's method towards the delay at which the correlation peaks.
            const cd moment = cd(first) / cd(sum);
            const double curve =
                std::clamp((cd(second) / cd(sum) - moment * moment).real(), 0.5 * spread_, 1.5 * spread_);
            const double step = std::clamp(-moment.imag() / curve, -1.0, 1.0);
            lag.delay += step;
            lag.correlation *= cd(turn(step * moment.real()));
            lag.unlike = std::max(1 - alike / most - step * step * curve / 2, 0.0);
            if (attempt || std::abs(step) < 0.2)
                return lag;
        }
    }

    // Noise averages out over bins and pairs. Paths that fade in turn also tilt the band, and hardly do.
    double variance_of_drift(const Lag& lag) const
    {
        const double coherence = std::max(lag.coherence(), 1e-3);
        const double noise = band_.wide() ? std::min(noise_share_, lag.unlike) : std::max(1 - coherence, 0.0);
        const double fading = std::max(lag.unlike - noise_share_ * (1 + 2 / std::sqrt(freedom_)), 0.0);
        const double share = noise / (freedom_ * lag.pairs) + fading / std::max(0.5, lag.pairs / 8.0) + 1e-9;
        return share / (coherence * coherence * (spread_ + 1e-12) * lag.blocks * lag.blocks);
    }

    double drift_from(const Lag& lag, double variance) const
    {
        return lag.delay / lag.blocks / (1 + variance / (usual_drift_ * usual_drift_));
    }

    // The commonest distance fixes the frequency but for whole turns. The others, and the head, choose among
    // them.
    void choose_alias(const Vector<Lag>& lags)
    {
        const auto unexplained = [](const Lag& lag) {
            return std::max(lag.energy - std::abs(lag.correlation), 0.0) / lag.pairs;
        };
        const double least = std::min(unexplained(lags.front()), unexplained(commonest_));
        const double noise = (band_.wide() ? least : unexplained(commonest_)) / freedom_ + 1e-6;
        const double change = unexplained(commonest_) - least;
        fast_ = change > std::max(fast_change * commonest_.energy / commonest_.pairs, 2 * least);
        const int blocks = commonest_.blocks;
        const int reach = std::min(blocks / 2, int(4 * usual_radians_ * blocks / two_pi) + 1);
        const double nearest = std::arg(commonest_.correlation);
        Vector<std::pair<double, double>> scored;
        scored.reserve(2 * size_t(reach) + 1);
        for (int turns = -reach; turns <= reach; turns++) {
            const double radians = (nearest + two_pi * turns) / blocks;
            double score = -prior_cost(radians);
            for (const Lag& lag : lags)
                if (lag.blocks != blocks)
                    score += (lag.correlation * cd(turn(-radians * lag.blocks))).real() /
                             (noise + change * lag.blocks / blocks);
            scored.emplace_back(score, radians);
        }
        const auto best = *std::max_element(scored.begin(), scored.end());
        radians_ = best.second;
        rivals_.clear();
        for (const auto& [score, radians] : scored)
            if (radians != radians_ && (score > best.first - close_rival || radians == nearest / blocks))
                rivals_.push_back(radians);
    }

    // A deep fade turns the first pilots as a wrong alias would, and fast fading hides the spectrum's middle
    // from the pairs. The Doppler filter's likelihood is fooled by neither.
    void centre_doppler(const Run& run)
    {
        Vector<double> tried = rivals_;
        if (fast_) {
            const double step = two_pi / 6 / commonest_.blocks;
            const int reach = std::min(int(2 * usual_radians_ / step), 6);
            for (int k = -reach; k <= reach; k++)
                tried.push_back(k * step);
        }
        if (tried.empty())
            return;
        tried.insert(tried.begin(), radians_);
        const Pilots first = pilots_.only(
            { run.begin(), run.begin() + std::min<ptrdiff_t>(ptrdiff_t(run.size()), centring_pilots) });
        double least = INFINITY;
        for (double radians : tried) {
            Pilots still = first;
            Turning{ radians + drift_ * centre_, drift_ }.undo(band_, still);
            // A fading channel has few independent bins, however many there are.
            const double cost =
                DopplerFilter::fit(still).cost * std::min(freedom_, 2.0) + prior_cost(radians);
            if (cost < least)
                least = cost, radians_ = radians;
        }
    }

    // Correlates pilots further and further apart. False if the channel is not the same throughout.
    bool lengthen(const Run& run)
    {
        const int spacing = commonest_.blocks;
        const int longest =
            (pilots_.blocks[run.back()] - pilots_.blocks[run.front()]) * 2 / 3 / spacing * spacing;
        Vector<Pair> pairs;
        for (int blocks = spacing; 2 * longest >= 3 * blocks;) {
            blocks = std::min(lag_growth * blocks, longest);
            pairs.clear();
            for (size_t first = 0, second = 0; second < run.size();) {
                const int apart = pilots_.blocks[run[second]] - pilots_.blocks[run[first]];
                if (apart == blocks)
                    pairs.push_back({ blocks, run[first], run[second] });
                (apart > blocks ? first : second)++;
            }
            if (pairs.empty())
                break;
            const Lag lag = correlate(pairs.data(), pairs.size());
            const double turned = std::arg(lag.correlation * cd(turn(-radians_ * blocks)));
            if (lag.coherence() < steady_share * commonest_.coherence())
                return false;
            radians_ += turned / blocks;
            if (const double variance = variance_of_drift(lag); variance < drift_variance_)
                drift_ = drift_from(lag, drift_variance_ = variance);
        }
        return commonest_.unlike < 2 * noise_share_ + 1e-3 || !band_.wide();
    }

    // Takes the peak of the periodogram, summed over the bins. False if the channel is not steady enough for
    // one.
    bool search(const Run& run)
    {
        const size_t count = run.size();
        const double span = pilots_.blocks[run.back()] - pilots_.blocks[run.front()];
        const double step = two_pi / 3 / span, most_offset = 2 * std::sqrt(spread_) + 1e-9;
        const double drift_step = step / most_offset;
        const int drifts = int(widest_clock_error / usual_clock_error * usual_drift_ / drift_step);
        const int reach = int(std::min(3.5 * usual_radians_, two_pi / 2) / step) + 1, margin = 2 * drifts + 1;
        const size_t points = 2 * size_t(reach + margin) + 1, tried = 2 * size_t(reach) + 1;

        Vector<cf> columns(bins_ * count), phasors(count), steps(count);
        double sum = 1e-30;
        for (size_t p = 0; p < count; p++) {
            const double blocks = pilots_.blocks[run[p]] - pilots_.blocks[run[0]];
            phasors[p] = turn(-step * (reach + margin) * blocks), steps[p] = turn(step * blocks);
            for (size_t i = 0; i < bins_; i++)
                columns[i * count + p] = pilots_.row(run[p])[i];
            sum += energies_[run[p]];
        }
        Vector<float> powers(bins_ * points), scores(tried);
        for (size_t k = 0; k < points; k++) {
            for (size_t i = 0; i < bins_; i++)
                powers[i * points + k] = power(dot(&columns[i * count], phasors.data(), count));
            multiply(phasors.data(), steps.data(), 1, count, phasors.data());
        }

        // Scores are log likelihoods, times the noise in a bin and the count of pilots.
        const double noise = sum * std::max(1 - commonest_.coherence(), 0.05) / freedom_;
        double best = -INFINITY, peak = 0, radians = 0, drift = 0;
        for (int d = -drifts; d <= drifts; d++) {
            std::fill(scores.begin(), scores.end(), 0.f);
            for (size_t i = 0; i < bins_; i++) {
                const double offset = std::clamp(d * (band_.frequencies[i] - centre_) / most_offset,
                                                 -2.0 * drifts, 2.0 * drifts);
                const float* column = &powers[i * points + size_t(margin - std::lround(offset))];
                for (size_t k = 0; k < tried; k++)
                    scores[k] += column[k];
            }
            const double drift_cost = std::pow(d * drift_step / usual_drift_, 2),
                         unit = step / usual_radians_;
            for (int k = -reach; k <= reach; k++)
                if (const double score = scores[k + reach] - noise / 2 * (drift_cost + k * unit * k * unit);
                    score > best)
                    best = score, peak = scores[k + reach], radians = k * step, drift = d * drift_step;
        }
        if (peak / (sum * double(count)) < steady_share * (commonest_.coherence() - chance(commonest_)))
            return false;
        radians_ = radians, drift_ = drift;
        return true;
    }

    // One Gauss-Newton step towards the turning under which the run is most like its mean.
    void fit(const Run& run)
    {
        const double count = double(run.size());
        double middle = 0, leverage = 0, sum = 0;
        for (int pilot : run)
            middle += pilots_.blocks[pilot] / count;
        Vector<cf>&mean = ramp_, &slope = products_;
        std::fill(mean.begin(), mean.end(), cf()), std::fill(slope.begin(), slope.end(), cf());
        Rotor rotor(band_, turning());
        for (int pilot : run) {
            const double time = pilots_.blocks[pilot] - middle;
            multiply(pilots_.row(pilot), rotor.at(pilots_.blocks[pilot]), 1, bins_, moved_.data());
            add_scaled(moved_.data(), float(1 / count), bins_, mean.data());
            add_scaled(moved_.data(), float(time), bins_, slope.data());
            leverage += time * time, sum += energies_[pilot];
        }
        double weight = 1e-30, first = 0, second = 0, turned = 0, tilted = 0;
        for (size_t i = 0; i < bins_; i++) {
            const double offset = band_.frequencies[i] - centre_, own = power(mean[i]);
            const double rate = (slope[i] * std::conj(mean[i])).imag() / leverage;
            weight += own, first += own * offset, second += own * offset * offset;
            turned += rate, tilted += rate * offset;
        }
        const double noise = std::max(sum - count * weight, 1e-6 * sum) / ((count - 1) * freedom_);
        const double pull = noise / (2 * leverage * usual_drift_ * usual_drift_) + 1e-9 * weight;
        const double change = -(tilted - turned * first / weight + pull * drift_) /
                              (std::max(second - first * first / weight, 0.0) + pull);
        // A longer step is outside the peak that the fit stands on.
        const double longest = 2 / std::sqrt(12 * leverage / count);
        const double drift_step = std::clamp(change, -longest, longest);
        radians_ += std::clamp((turned + drift_step * first) / weight, -longest, longest);
        drift_ += drift_step;
    }

    const Band& band_;
    const Pilots& pilots_;
    size_t bins_;
    Vector<cf> ramp_, moved_, products_;
    Vector<float> energies_;
    double centre_, spread_; // the mean and the variance of the bins' frequencies, by their energy
    double freedom_;         // how many equal bins they amount to
    double usual_radians_, usual_drift_;
    double radians_ = 0, drift_ = 0; // a block, at `centre_`
    double drift_variance_ = 0, noise_share_ = 0;
    Lag commonest_;
    Vector<double> rivals_; // other frequencies that the pairs do not rule out
    bool fast_ = false;
};

} // namespace

void Turning::undo(const Band& band, Pilots& pilots) const
{
    if (radians == 0 && samples == 0)
        return;
    Rotor rotor(band, *this);
    for (int pilot = 0; pilot < pilots.count(); pilot++)
        multiply(pilots.row(pilot), rotor.at(pilots.blocks[pilot]), 1, pilots.bins, pilots.row(pilot));
}

Track::Track(const Band& band, const Pilots& pilots, bool known)
{
    Vector<Run> whole{ whole_run(pilots) };
    if (known) {
        runs = std::move(whole), unbroken = true;
        return;
    }
    const Pilots level = pilots.levelled(band);
    Tracker tracker(band, level);
    tracker.follow_neighbours(whole);

    Pilots still = level;
    tracker.turning().undo(band, still);
    runs = find_runs(band, still);
    // A carrier that is pulled or steps turns the pilots as pulses and slips would, but does so more than
    // once.
    if (runs != whole)
        if (const CommonPhases common(band, still); common.turns_alone() && common.turned_often > pulled)
            runs = find_runs(band, still = turned_back(std::move(still), common.phases));
    in_doubt = first_in_doubt(band, still, runs);
    if (runs.empty())
        return;
    if (runs != whole)
        tracker.follow_neighbours(runs);
    tracker.refine(
        *std::max_element(runs.begin(), runs.end(), [](auto& a, auto& b) { return a.size() < b.size(); }));
    if (const Turning found = tracker.turning();
        std::abs(found.radians) < 1e3 && std::abs(found.samples) < 1e3)
        turning = found;
    unbroken = in_doubt < 0 && runs.size() == 1 && runs[0].back() == pilots.count() - 1 && tracker.coherent();
}

} // namespace ifdma
