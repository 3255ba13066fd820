// The phase walks at random about a frequency that walks too, or jumps, which covers phase noise, a pull and
// a step. A Kalman filter would follow that if each clue had one reading. So there is a filter for each
// likely way to read the clues so far (a Gaussian sum; Alspach and Sorenson, 1972). At each block every
// filter splits into one for each bump, and one that ignores the block. Those that agree are merged, and the
// unlikely are dropped. A slip of a quarter turn thus lives beside the truth until a pilot settles it, and a
// faint clue moves nothing. The rates of the two walks are those under which the clues are likeliest. The
// last step smooths the best filter's history backwards (Rauch, Tung and Striebel, 1965).
#include "phase_tracker.h"

#include "simd.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr size_t most_filters = 24;
constexpr double hopeless = 1e-6;  // of the best filter's weight
constexpr double farthest = 25;    // variances: a bump five deviations off is under any floor
constexpr float pilot_hit = 1e-4f; // the floor of a pilot, which a pulse may have spoiled

// A good oscillator, a slow and a fast pull, and linewidths of about 6 and 80 Hz with blocks of 80 µs. The
// likeliest is then refined, by so large a factor at a time.
constexpr Restlessness kinds[] = {
    { 3e-3, 1e-8 }, { 4e-2, 1e-8 }, { 1e-5, 1e-3 }, { 1e-5, 2e-5 }, { 1e-5, 1e-8 }
};
constexpr double jump = 0.25;       // radians a block, which is 500 Hz
constexpr double rare_jumps = 3e-3; // about one in a frame
constexpr double refinement = 4;
constexpr Restlessness calmest{}, wildest{ 0.2, 5e-3 };

double squared(double x) { return x * x; }
double wrapped(double angle, double period) { return angle - period * std::rint(angle / period); }

// A Gaussian belief in the phase and the frequency.
struct Belief {
    double phase, frequency;
    double pp, pf, ff; // their covariance

    void measure(double phase_part, double frequency_part, double innovation, double variance)
    {
        const double inverse = 1 / variance;
        phase += phase_part * inverse * innovation, frequency += frequency_part * inverse * innovation;
        pp -= phase_part * phase_part * inverse, pf -= phase_part * frequency_part * inverse;
        ff -= frequency_part * frequency_part * inverse;
    }
};

// From one block to the next. A measured step tells of the frequency, and of the phase's own walk.
struct Advance {
    Advance(const PhaseClue& clue_, Restlessness model_, bool jumped)
        : clue(clue_),
          model(model_),
          carried(1 - model.phase / (model.phase + clue.step_variance))
    {
        model.frequency += jumped * squared(jump);
    }

    // Returns the step's likelihood.
    double hear_step(Belief& belief) const
    {
        if (std::isinf(clue.step_variance))
            return 1;
        const double variance = belief.ff + model.phase + clue.step_variance;
        const double innovation = clue.step - belief.frequency;
        belief.measure(belief.pf, belief.ff, innovation, variance);
        return std::sqrt(clue.step_variance / variance) *
               std::exp(-0.5 * std::min(squared(innovation) / variance, farthest));
    }

    Belief operator()(const Belief& now) const
    {
        return { now.phase + carried * now.frequency + (1 - carried) * clue.step, now.frequency,
                 now.pp + carried * (2 * now.pf + carried * now.ff + model.phase) + model.frequency / 3,
                 now.pf + carried * now.ff + model.frequency / 2, now.ff + model.frequency };
    }

    const PhaseClue& clue;
    Restlessness model;
    double carried; // the share of the step that is left to the frequency
};

struct Filter {
    Belief belief;
    double weight;
    size_t parent;
    int last_jump = -1; // the block

    // If the two believe much the same, this becomes their mixture.
    bool absorb(const Filter& other)
    {
        const Belief& theirs = other.belief;
        const double phase = wrapped(theirs.phase - belief.phase, two_pi);
        const double frequency = theirs.frequency - belief.frequency;
        if (squared(phase) > belief.pp + theirs.pp || squared(frequency) > belief.ff + theirs.ff ||
            other.last_jump != last_jump)
            return false;
        weight += other.weight;
        const double share = other.weight / weight, rest = 1 - share;
        belief.phase += share * phase, belief.frequency += share * frequency;
        belief.pp += share * (theirs.pp - belief.pp + rest * phase * phase);
        belief.pf += share * (theirs.pf - belief.pf + rest * phase * frequency);
        belief.ff += share * (theirs.ff - belief.ff + rest * frequency * frequency);
        return true;
    }
};

// The filters of every block, under one model.
class History
{
public:
    // Gives up once the log likelihood, which only falls, is under `rival`.
    void run(const Vector<PhaseClue>& clues, Restlessness model_, double first_frequency, double rival)
    {
        model = model_, likelihood = 0, last_ = 0;
        filters_.assign(1, { { 0, 0, two_pi, 0, squared(first_frequency) }, 1, 0 });
        for (int block = 0; block < int(clues.size()); block++) {
            const PhaseClue& clue = clues[block];
            children_.clear();
            const auto follow = [&](size_t parent, bool jumped, double chance) {
                Belief belief = filters_[parent].belief;
                const Advance advance(clue, model, jumped);
                const double weight = filters_[parent].weight * chance * advance.hear_step(belief);
                split({ advance(belief), weight, parent, jumped ? block : filters_[parent].last_jump }, clue);
            };
            for (size_t parent = last_; parent < filters_.size(); parent++)
                follow(parent, false, 1 - model.jumps);
            if (model.jumps > 0)
                follow(last_, true, model.jumps);
            likelihood += std::log(keep_best());
            if (!(likelihood > rival))
                return;
        }
    }

    void smooth(const Vector<PhaseClue>& clues, PhaseTrack& track) const
    {
        const Filter* filter = &*std::max_element(filters_.begin() + ptrdiff_t(last_), filters_.end(),
                                                  [](auto& a, auto& b) { return a.weight < b.weight; });
        Belief later = filter->belief;
        for (size_t block = clues.size(); block--;) {
            track.phases[block] = later.phase, track.frequencies[block] = later.frequency;
            track.variances[block] = std::max(later.pp, 0.0);
            const Advance advance(clues[block], model, filter->last_jump == int(block));
            filter = &filters_[filter->parent];
            Belief now = filter->belief;
            advance.hear_step(now);
            later = smoothed(now, advance, later);
        }
    }

    Restlessness model;
    double likelihood = -INFINITY;

private:
    void split(const Filter& prior, const PhaseClue& clue)
    {
        children_.emplace_back(prior).weight *= clue.floor;
        for (int i = 0; i < clue.count; i++) {
            const PhaseClue::Bump& bump = clue.bumps[i];
            const double variance = prior.belief.pp + bump.variance;
            const double nearest = wrapped(bump.phase - prior.belief.phase, clue.period);
            for (const double innovation : { nearest, nearest - std::copysign(clue.period, nearest) }) {
                if (!(squared(innovation) < farthest * variance))
                    break;
                Filter& child = children_.emplace_back(prior);
                child.weight *= bump.height * std::sqrt(bump.variance / variance) *
                                std::exp(float(-0.5 * squared(innovation) / variance));
                child.belief.measure(prior.belief.pp, prior.belief.pf, innovation, variance);
            }
        }
    }

    // Returns the children's whole weight, which is the block's likelihood.
    double keep_best()
    {
        double sum = 1e-300, best = 0;
        for (const Filter& child : children_)
            sum += child.weight, best = std::max(best, child.weight);
        children_.erase(
            std::remove_if(children_.begin(), children_.end(),
                           [&](const Filter& child) { return !(child.weight >= hopeless * best); }),
            children_.end());
        std::sort(children_.begin(), children_.end(), [](auto& a, auto& b) { return a.weight > b.weight; });
        last_ = filters_.size();
        for (Filter& child : children_) {
            child.weight /= sum;
            if (std::none_of(filters_.begin() + ptrdiff_t(last_), filters_.end(),
                             [&](Filter& kept) { return kept.absorb(child); }) &&
                filters_.size() - last_ < most_filters)
                filters_.push_back(child);
        }
        return filters_.size() > last_ ? sum : 0;
    }

    static Belief smoothed(const Belief& now, const Advance& advance, const Belief& later)
    {
        const Belief next = advance(now);
        const double determinant = std::max(next.pp * next.ff - next.pf * next.pf, 1e-30);
        const auto gains = [&](double with_phase, double with_frequency) {
            return std::pair((with_phase * next.ff - with_frequency * next.pf) / determinant,
                             (with_frequency * next.pp - with_phase * next.pf) / determinant);
        };
        const auto [a, b] = gains(now.pp + advance.carried * now.pf, now.pf);
        const auto [c, d] = gains(now.pf + advance.carried * now.ff, now.ff);
        const double phase = later.phase - next.phase, frequency = later.frequency - next.frequency;
        const double pp = later.pp - next.pp, pf = later.pf - next.pf, ff = later.ff - next.ff;
        return { now.phase + a * phase + b * frequency, now.frequency + c * phase + d * frequency,
                 now.pp + a * a * pp + 2 * a * b * pf + b * b * ff,
                 now.pf + a * c * pp + (a * d + b * c) * pf + b * d * ff,
                 now.ff + c * c * pp + 2 * c * d * pf + d * d * ff };
    }

    Vector<Filter> filters_, children_;
    size_t last_ = 0; // where the latest block's filters begin
};

History likeliest(const Vector<PhaseClue>& clues, double first_frequency)
{
    History best, tried;
    const auto is_better = [&](Restlessness model) {
        const double rival = best.likelihood;
        tried.run(clues, model, first_frequency, rival);
        if (!(tried.likelihood > rival))
            return false;
        std::swap(best, tried);
        return true;
    };
    for (const Restlessness& kind : kinds)
        is_better(kind);
    if (!std::isfinite(best.likelihood))
        return best;
    for (double Restlessness::* rate : { &Restlessness::frequency, &Restlessness::phase }) {
        const auto pays = [&](double factor) {
            Restlessness model = best.model;
            model.*rate *= factor;
            return calmest.*rate <= model.*rate && model.*rate <= wildest.*rate && is_better(model);
        };
        // From the calmest, one step would be too small to show.
        const bool rose =
            pays(best.model.*rate == calmest.*rate ? squared(refinement) * refinement : refinement);
        while (pays(rose ? refinement : 1 / refinement)) {
        }
        if (rate == &Restlessness::phase && best.model.phase > calmest.phase && !pays(std::sqrt(refinement)))
            pays(1 / std::sqrt(refinement));
    }
    // A phase that seems restless throughout may be calm but for one step of the frequency.
    if (!is_better({ calmest.phase, calmest.frequency, rare_jumps }) &&
        best.model.frequency > calmest.frequency)
        is_better({ best.model.phase, best.model.frequency / squared(refinement), rare_jumps });
    return best;
}

} // namespace

PhaseClue PhaseClue::of_pilot(double phase, double variance)
{
    PhaseClue clue;
    clue.bumps[clue.count++] = { float(wrapped(phase, two_pi)), float(variance), 1 - pilot_hit };
    clue.floor = pilot_hit, clue.period = float(two_pi);
    return clue;
}

PhaseTrack::PhaseTrack(const Vector<PhaseClue>& clues, double first_frequency,
                       std::optional<Restlessness> known)
    : phases(clues.size()),
      frequencies(clues.size()),
      variances(clues.size())
{
    History best;
    if (known)
        best.run(clues, *known, first_frequency, -INFINITY);
    else
        best = likeliest(clues, first_frequency);
    if (!std::isfinite(best.likelihood))
        return;
    restlessness = best.model;
    best.smooth(clues, *this);
}

} // namespace ifdma
