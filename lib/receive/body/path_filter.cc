// A path shows in the bins as the transmitter's pulse times a ramp of phase, on both aliases of a subcarrier.
// Orthogonal matching pursuit takes the delay that explains most of what is left, for as long as that is more
// than noise would give, and each part is then shrunk by its own SNR. So one path in white noise costs one
// unknown and not one for each bin. What no path explains, such as a notch, is kept in the bins where it
// stands out of the noise: the filter is never much worse than none.
#include "path_filter.h"

#include "receive/rows.h"

#include <algorithm>

namespace ifdma {
namespace {

constexpr size_t most_paths = 32; // the work grows as their square, and the gain from more is small
// Minus the logarithm of how often noise may pass for a path at one delay, or for a notch in one bin.
constexpr double path_surprise = 3.5, bin_surprise = 4.5;
constexpr int enough_to_look_far = 16; // subcarriers; fewer have side lobes as high as their paths

// The mean power of so many looks at unit noise is seldom above this.
double threshold(double surprise, double looks)
{
    return 1 + std::sqrt(2 * surprise / looks) + surprise / (1.5 * looks);
}

// The power of some rows at each whole delay.
class Profile
{
public:
    Profile(const Band& band, const Vector<float>& shape)
        : band_(band),
          shape_(shape),
          period_(delay_period(band)),
          transform_(band.spectra->to_delays(period_)),
          in_(period_),
          out_(period_),
          powers_(period_)
    {
        const int prefix = band.spectra->prefix();
        const int reach = band.subcarriers >= enough_to_look_far ? 2 * prefix + 8 : prefix + prefix / 4 + 4;
        count_ = std::min(2 * reach + 1, period_), first_ = prefix - count_ / 2;
    }

    double strongest(const Pilots& rows)
    {
        std::fill(powers_.begin(), powers_.end(), 1e-30f);
        for (int row = 0; row < rows.count(); row++) {
            for (size_t i = 0; i < rows.bins; i++)
                in_[band_.teeth[i]] = rows.row(row)[i] * shape_[i];
            transform_(in_.data(), out_.data());
            add_powers(out_.data(), powers_.size(), powers_.data());
        }
        const auto at = [&](int delay) { return powers_[(delay % period_ + period_) % period_]; };
        int best = first_;
        float most = 0;
        for (int delay = first_, place = (first_ % period_ + period_) % period_; delay < first_ + count_;
             delay++) {
            if (powers_[place] > most)
                best = delay, most = powers_[place];
            place = place + 1 < period_ ? place + 1 : 0;
        }
        // A path's peak is close to a parabola in the square root of its size.
        const auto height = [&](int delay) { return std::sqrt(std::sqrt(double(at(delay)))); };
        const double early = height(best - 1), late = height(best + 1),
                     curve = 2 * height(best) - early - late;
        return best +
               (curve > 0 && curve < INFINITY ? std::clamp((late - early) / (2 * curve), -0.5, 0.5) : 0);
    }

private:
    const Band& band_;
    const Vector<float>& shape_;
    int period_, first_, count_;
    const Fft& transform_;
    aligned<cf> in_, out_;
    Vector<float> powers_;
};

} // namespace

BeamFilter::BeamFilter(const Band& band, const float* noise, Pilots views, double share, double looks)
    : bins_(band.size()),
      whiten_(bins_),
      unwhiten_(bins_),
      scratch_(bins_)
{
    for (size_t i = 0; i < bins_; i++)
        whiten_[i] = 1 / (unwhiten_[i] = std::sqrt(noise[i]));
    for (int view = 0; view < views.count(); view++)
        scale(views.row(view), whiten_.data(), bins_, views.row(view));
    if (band.subcarriers > 1)
        pursue(band, views, share, looks);
    weigh_remainder(views, share, looks);
}

void BeamFilter::pursue(const Band& band, Pilots& views, double share, double looks)
{
    Vector<float> shape(bins_);
    for (size_t i = 0; i < bins_; i++)
        shape[i] = band.pulse[i] * whiten_[i];
    const float largest = *std::max_element(shape.begin(), shape.end());
    for (float& value : shape)
        value /= largest;
    Profile profile(band, shape);
    Vector<cf> parts(views.blocks.size());
    cf* path = scratch_.data();
    while (paths.size() < std::min(most_paths, bins_ - 1)) {
        const double delay = profile.strongest(views);
        band.ramp(0, delay, path);
        scale(path, shape.data(), bins_, path);
        const float whole = energy(path, bins_);
        for (const cf* earlier = basis_.data(); earlier < basis_.data() + basis_.size(); earlier += bins_)
            add_scaled(earlier, -dot(path, earlier, bins_), bins_, path);
        const float fresh = energy(path, bins_);
        if (!(fresh > 1e-4f * whole))
            break;
        double explained = 0;
        for (int view = 0; view < views.count(); view++) {
            parts[view] = dot(views.row(view), path, bins_) / fresh;
            explained += power(parts[view]) * fresh / float(views.count());
        }
        if (!(explained > share * threshold(path_surprise, looks)))
            break;
        for (int view = 0; view < views.count(); view++)
            add_scaled(path, -parts[view], bins_, views.row(view));
        basis_.resize(basis_.size() + bins_);
        add_scaled(path, 1 / std::sqrt(fresh), bins_, &basis_[basis_.size() - bins_]);
        paths.push_back({ delay, explained - share });
        path_gains_.push_back(float(1 - share / explained));
    }
}

void BeamFilter::weigh_remainder(const Pilots& remainder, double share, double looks)
{
    bin_gains_ = remainder.bin_energies();
    const double dimensions = double(bins_ - paths.size());
    const double of_noise = share * remainder.count() * dimensions / double(bins_);
    // With no path to lean on, each bin has only its own SNR.
    const double outstanding = paths.empty() && bins_ < 4 ? 1 : threshold(bin_surprise, looks);
    double rest = 0, rest_count = 1e-9;
    for (float bin : bin_gains_)
        if (bin <= outstanding * of_noise)
            rest += bin / of_noise, rest_count++;
    const double level = rest / rest_count;
    const double common = level > 1 + 1.5 / std::sqrt(dimensions * looks) ? 1 - 1 / level : 0;
    for (float& bin : bin_gains_)
        bin = float(bin > outstanding * of_noise ? 1 - of_noise / bin : common);
}

void BeamFilter::apply(cf* row)
{
    cf* explained = scratch_.data();
    std::fill_n(explained, bins_, cf());
    scale(row, whiten_.data(), bins_, row);
    for (size_t k = 0; k < path_gains_.size(); k++) {
        const cf *path = &basis_[k * bins_], part = dot(row, path, bins_);
        add_scaled(path, -part, bins_, row);
        add_scaled(path, part * path_gains_[k], bins_, explained);
    }
    for (size_t i = 0; i < bins_; i++)
        row[i] = (explained[i] + row[i] * bin_gains_[i]) * unwhiten_[i];
}

void BeamFilter::add_errors(float* errors) const
{
    for (size_t k = 0; k < path_gains_.size(); k++)
        add_powers(&basis_[k * bins_], bins_, errors);
    for (size_t i = 0; i < bins_; i++)
        errors[i] += std::max(1 - errors[i], 0.f) * bin_gains_[i];
}

PathFilter::PathFilter(const Band& band, const Vector<float>& noise, Pilots views, double share, double looks)
    : width_(band.width())
{
    if (band.beams == 1) {
        paths = std::move(beams_.emplace_back(band, noise.data(), std::move(views), share, looks).paths);
        return;
    }
    for (size_t first = 0; first < band.size(); first += width_) {
        Pilots own(views.blocks, width_);
        for (int view = 0; view < views.count(); view++)
            std::copy_n(views.row(view) + first, width_, own.row(view));
        const BeamFilter& beam =
            beams_.emplace_back(band.one_beam(), &noise[first], std::move(own), share, looks);
        paths.insert(paths.end(), beam.paths.begin(), beam.paths.end());
    }
}

void PathFilter::apply(cf* row)
{
    for (size_t beam = 0; beam < beams_.size(); beam++)
        beams_[beam].apply(row + beam * width_);
}

Vector<float> PathFilter::errors() const
{
    Vector<float> errors(beams_.size() * width_);
    for (size_t beam = 0; beam < beams_.size(); beam++)
        beams_[beam].add_errors(&errors[beam * width_]);
    return errors;
}

} // namespace ifdma
