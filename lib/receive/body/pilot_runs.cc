// Three things break a row of pilots, and each differs from a fade in its own way. After a long gap, data
// lies where the pilots should: it is as loud as they were, but no more like its neighbour than chance
// allows. A pulse puts one pilot far off the line between its neighbours. A slip of a few samples makes one
// step far larger than the steps beside it, whereas a fading channel takes steps of much the same size
// however deep the fade is.
#include "pilot_runs.h"

#include "receive/rows.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace ifdma {
namespace {

// Evidence is minus the logarithm of the chance that data would look so alike; for data it averages 1.
constexpr double plain_evidence = 20; // unless some pair has this much, the signal is too weak to be missed
constexpr double least_wanted = 2, most_wanted = 5; // of a pair that counts neither for nor against
constexpr double cost_of_a_break = 5.5;             // more than one pair alone can bring
constexpr float faded = 0.5f;                       // of the mean energy: a quieter pair says nothing

constexpr float blank = 1e-7f;           // of an ordinary pilot's energy
constexpr float harmless = 0.02f;        // likewise: a smaller miss is not worth a pilot
constexpr float rare_miss = 8;           // times the median, which noise on one bin passes once in 256
constexpr float sudden = 3;              // the ratio in energy to both neighbours of a pulse or a blank
constexpr float slipped_step = 0.3f;     // of the pair's energy; a slip of one sample gives 0.75
constexpr float slipped_likeness = 0.7f; // and leaves a likeness of 0.4
constexpr float rare_step_wide = 4, rare_step_narrow = 16; // times the median
constexpr float doubtful_step = 8; // times what the steps before it would lead one to expect
constexpr float lone_step = 6;     // times the smaller step beside it

float squared(float x) { return x * x; }

// The energy of the difference between two rows, once one is turned to suit the other: a turn may be phase
// noise.
float difference(const cf* a, const cf* b, size_t bins)
{
    return std::max(energy(a, bins) + energy(b, bins) - 2 * std::sqrt(power(dot(a, b, bins))), 0.f);
}

class Survey
{
public:
    Survey(const Band& band, const Pilots& pilots)
        : band_(band),
          pilots_(pilots),
          energies_(pilots.energies()),
          scratch_(pilots.bins)
    {
    }

    // Every pilot is so like the next that none of the faults can be there.
    bool spotless() const
    {
        for (int pilot = 1; pilot < pilots_.count(); pilot++) {
            const float both = energies_[pilot - 1] + energies_[pilot];
            const float step =
                both - 2 * dot(pilots_.row(pilot - 1), pilots_.row(pilot), pilots_.bins).real();
            if (!(step < harmless && both > 2 * faded))
                return false;
        }
        return pilots_.count() > 1;
    }

    // Stretches of pilots that are there.
    Vector<Run> present() const
    {
        const Vector<bool> linked = band_.wide() ? alike_pairs() : Vector<bool>(energies_.size(), true);
        Vector<Run> runs(1);
        runs[0].reserve(energies_.size());
        for (int pilot = 0, blanks = 0; pilot < pilots_.count(); pilot++) {
            blanks = energies_[pilot] > blank ? 0 : blanks + 1;
            if (!blanks)
                runs.back().push_back(pilot);
            if (!runs.back().empty() && (blanks > 1 || !linked[pilot]))
                runs.emplace_back();
        }
        return runs;
    }

    Run without_hits(const Run& run)
    {
        const size_t count = run.size();
        if (count < 4)
            return run;
        Vector<float> misses(count), stretched(count);
        const float widest = widest_step(run);
        for (size_t i = 0; i < count; i++) {
            const bool end = i == 0 || i + 1 == count;
            const int before = run[i ? i - 1 : 1], after = run[i + 1 < count ? i + 1 : i - 1];
            const float early = apart(before, run[i]), late = apart(run[i], after);
            std::fill(scratch_.begin(), scratch_.end(), cf());
            add_scaled(pilots_.row(before), late / (early + late), pilots_.bins, scratch_.data());
            add_scaled(pilots_.row(after), early / (early + late), pilots_.bins, scratch_.data());
            misses[i] = difference(pilots_.row(run[i]), scratch_.data(), pilots_.bins);
            // What the miss would be among the widest steps, if it is all fading.
            stretched[i] = misses[i] * (end ? 1 : squared(widest * widest / (early * late)));
        }
        if (*std::max_element(misses.begin(), misses.end()) < harmless)
            return run;
        const float usual = median(misses), usual_if_fading = median(stretched);
        Run kept;
        kept.reserve(count);
        for (size_t i = 0; i < count; i++) {
            const size_t before = i ? i - 1 : 1, after = i + 1 < count ? i + 1 : i - 1;
            const bool end = before == after;
            const auto [quieter, louder] = std::minmax(energies_[run[before]], energies_[run[after]]);
            const float own = energies_[run[i]];
            const bool abrupt =
                own > sudden * std::max(louder, 1.f) || (!end && band_.wide() && sudden * own < quieter);
            // A hit puts its neighbours off by a quarter as much; but an end pilot, which has only it, by as
            // much.
            const auto beside = [&](size_t other) {
                return misses[other] * (other && other + 1 < count ? 2 : 0.5f);
            };
            const bool alone =
                !end && misses[i] > std::max({ rare_miss * usual_if_fading, beside(before), beside(after) });
            if (misses[i] < std::max(harmless, rare_miss * usual) || !(abrupt || alone))
                kept.push_back(run[i]);
        }
        return kept;
    }

    void split_at_slips(const Run& run, Vector<Run>& runs) const
    {
        if (run.size() < 2)
            return;
        const size_t pairs = run.size() - 1;
        const float widest = widest_step(run);
        Vector<float> steps(pairs), stretched(pairs);
        Vector<bool> large(pairs);
        for (size_t i = 0; i < pairs; i++) {
            const float first = energies_[run[i]], second = energies_[run[i + 1]];
            const cf shared = dot(pilots_.row(run[i]), pilots_.row(run[i + 1]), pilots_.bins);
            steps[i] =
                std::max(first + second - 2 * (band_.wide() ? std::sqrt(power(shared)) : shared.real()), 0.f);
            stretched[i] = steps[i] * squared(widest / apart(run[i], run[i + 1]));
            large[i] = steps[i] > slipped_step * std::max({ first, second, 1.f }) &&
                       !(band_.wide() && power(shared) > slipped_likeness * first * second);
        }
        const float rare = (band_.wide() ? rare_step_wide : rare_step_narrow) * median(stretched);
        auto begin = run.begin();
        for (size_t i = 0; i <= pairs; i++) {
            const auto beside = [&](size_t other) { return other < pairs ? stretched[other] : INFINITY; };
            if (i < pairs && !(large[i] && steps[i] > rare &&
                               stretched[i] > lone_step * std::min(beside(i - 1), beside(i + 1))))
                continue;
            const auto end = run.begin() + ptrdiff_t(i + 1);
            if (end - begin > 1)
                runs.emplace_back(begin, end);
            begin = end;
        }
    }

private:
    float apart(int first, int second) const
    {
        return float(std::abs(pilots_.blocks[second] - pilots_.blocks[first]));
    }

    float widest_step(const Run& run) const
    {
        float widest = 1;
        for (size_t i = 1; i < run.size(); i++)
            if (run[i] == run[i - 1] + 1)
                widest = std::max(widest, apart(run[i - 1], run[i]));
        return widest;
    }

    // Whether each pilot is linked to the next, along the likeliest path through the two states (Viterbi).
    Vector<bool> alike_pairs() const
    {
        const int pairs = pilots_.count() - 1;
        double sum = 0, squares = 1e-30;
        for (double bin : pilots_.bin_energies())
            sum += bin, squares += bin * bin;
        const double freedom = std::max(sum * sum / squares - 1, 1.0), quiet = faded * sum / pilots_.count();
        const auto evidence_of = [&](int first, int second) {
            if (first < 0 || second > pairs)
                return 0.0;
            const double shared = power(dot(pilots_.row(first), pilots_.row(second), pilots_.bins));
            const double likeness = shared / (double(energies_[first]) * energies_[second] + 1e-30);
            return -freedom * std::log(std::max(1 - likeness, 1e-9));
        };
        Vector<double> evidence(pairs);
        double best = 0;
        for (int i = 0; i < pairs; i++)
            best = std::max(best, evidence[i] = evidence_of(i, i + 1));
        Vector<bool> linked(pairs + 1, true);
        if (best < plain_evidence)
            return linked;

        const double wanted = std::clamp(best / 8, least_wanted, most_wanted);
        double apart_score = 0, linked_score = 0;
        Vector<std::array<bool, 2>> came_linked(pairs);
        for (int i = 0; i < pairs; i++) {
            // A pilot that a pulse has hit is no break if its neighbours are alike.
            if (evidence[i] < wanted &&
                std::max(evidence_of(i - 1, i + 1), evidence_of(i, i + 2)) > 2 * wanted)
                evidence[i] = wanted;
            double gain = std::min(evidence[i] - wanted, 2 * cost_of_a_break + 1);
            if (std::max(energies_[i], energies_[i + 1]) < quiet)
                gain = std::max(gain, 0.0);
            if (i == 0)
                apart_score = -cost_of_a_break;
            came_linked[i] = { linked_score - cost_of_a_break > apart_score,
                               linked_score >= apart_score - cost_of_a_break };
            const double broken = std::max(apart_score, linked_score - cost_of_a_break);
            linked_score = std::max(linked_score, apart_score - cost_of_a_break) + gain;
            apart_score = broken;
        }
        bool state = linked_score >= apart_score;
        for (int i = pairs - 1; i >= 0; i--)
            linked[i] = state, state = came_linked[i][state];
        return linked;
    }

    const Band& band_;
    const Pilots& pilots_;
    Vector<float> energies_;
    Vector<cf> scratch_;
};

} // namespace

Run whole_run(const Pilots& pilots)
{
    Run run(pilots.blocks.size());
    std::iota(run.begin(), run.end(), 0);
    return run;
}

Vector<Run> find_runs(const Band& band, const Pilots& pilots)
{
    Survey survey(band, pilots);
    if (survey.spotless())
        return { whole_run(pilots) };
    Vector<Run> runs;
    for (const Run& stretch : survey.present())
        survey.split_at_slips(survey.without_hits(stretch), runs);
    return runs;
}

int first_in_doubt(const Band& band, const Pilots& pilots, const Vector<Run>& runs)
{
    if (!band.wide())
        return -1;
    if (runs.empty() || runs[0].front() > 1)
        return 0;
    const Run& run = runs[0];
    float noise = INFINITY, fading = 0,
          last_distance = 0; // `fading` is a step's part, over its distance squared
    for (size_t i = 1; i < run.size(); i++) {
        const float step = difference(pilots.row(run[i - 1]), pilots.row(run[i]), pilots.bins);
        const float distance = squared(float(pilots.blocks[run[i]] - pilots.blocks[run[i - 1]]));
        if (step > slipped_step && step > doubtful_step * (noise / 2 + fading * distance) &&
            run[i] + 1 < pilots.count())
            return run[i];
        noise = std::min(noise, step);
        fading = std::max(distance > last_distance ? 0 : fading, (step - 0.9f * noise) / distance);
        last_distance = distance;
    }
    return run.back() + 2 < pilots.count() ? run.back() + 1 : -1;
}

} // namespace ifdma
