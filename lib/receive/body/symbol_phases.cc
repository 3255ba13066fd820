// A table for each constellation and SINR holds the log likelihood of a received point, by its radius and its
// angle. Turning a symbol moves it along its radius's row, so the likelihood of every phase at once is the
// sum of one shifted row for each symbol. The sum's peaks become the bumps of a clue. Noisy symbols give low
// ones on a high floor, where hard decisions would confirm whatever phase they were made at.
#include "symbol_phases.h"

#include <algorithm>
#include <mutex>

namespace ifdma {
namespace {

constexpr int angles = SymbolPhases::angles;
constexpr float angle_step = float(two_pi / 2 / angles);
constexpr int radii = 100;
constexpr float radius_step = 0.02f;
// A table for every 1.5 dB, from 0 dB up to the 27 dB at which the noise is no wider than its cells.
constexpr int tables_in_octave = 2, tables = 19;
constexpr float stray = 1e-3f;       // the share of symbols that may lie anywhere
constexpr size_t enough = 64;        // symbols of a block
constexpr float least_floor = 1e-5f; // a whole block may have been hit
constexpr float least_bump = 1e-3f;

// Each row is there twice, so that any shift of it lies in one piece.
using Table = Vector<std::array<float, 2 * angles>>;

Table make_table(const Constellation& constellation, float sinr)
{
    Table table(radii);
    const std::vector<cf>& points = constellation.points();
    for (int radius = 0; radius < radii; radius++)
        for (int angle = 0; angle < angles; angle++) {
            const cf received = std::polar(radius_step * float(radius), -angle_step * float(angle));
            float density = 0;
            for (cf point : points)
                if (const float distance = sinr * power(received - point); distance < 20)
                    density += sinr * std::exp(-distance) / float(points.size());
            table[radius][angle] = table[radius][angles + angle] = std::log(density + stray);
        }
    return table;
}

// Constellations of one size are all alike.
const Table& table_for(const Constellation& constellation, float sinr)
{
    static std::array<std::array<std::pair<std::once_flag, Table>, tables>, 9> made;
    const int level = int(std::min(tables_in_octave * std::log2(sinr), tables - 1.f));
    auto& entry = made[constellation.bits()][level];
    std::call_once(entry.first, [&] {
        entry.second = make_table(constellation, std::exp2(float(level) / tables_in_octave));
    });
    return entry.second;
}

// Of a point or its opposite, in steps from 0 to `angles`, and right to a tenth of one.
inline float angle_of(cf point)
{
    const float x = point.imag() < 0 ? -point.real() : point.real(), y = std::abs(point.imag());
    const float ratio = (std::abs(x) - y) / (std::abs(x) + y + 1e-20f);
    const float acute = float(two_pi / 8) - ratio * (0.97239f - 0.19195f * ratio * ratio);
    return x < 0 ? angles - acute / angle_step : acute / angle_step;
}

IFDMA_VECTORISED void add_rows(const Table& table, const cf* symbols, size_t count, float* __restrict sums)
{
    for (size_t i = 0; i < count; i++) {
        const float radius = std::sqrt(power(symbols[i])) / radius_step + 0.5f;
        if (!(radius < radii))
            continue;
        const float* __restrict row =
            table[size_t(radius)].data() + angles - int(angle_of(symbols[i]) + 0.5f);
        for (int angle = 0; angle < angles; angle++)
            sums[angle] += row[angle];
    }
}

} // namespace

void SymbolPhases::add(const Constellation& constellation, const cf* symbols, const float* sinr, size_t count)
{
    const int bits = constellation.bits();
    count = bits ? std::min(count, enough - symbols_) : 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        for (end++; end < count && sinr[end] == sinr[first];)
            end++;
        if (!(sinr[first] >= 1))
            continue;
        add_rows(table_for(constellation, sinr[first]), symbols + first, end - first,
                 log_likelihoods_.data());
        period_ = std::max(period_, bits == 1 ? angles : bits == 3 ? angles / 4 : angles / 2);
        symbols_ += end - first;
    }
}

PhaseClue SymbolPhases::clue(double undone) const
{
    PhaseClue clue;
    if (!symbols_)
        return clue;
    const auto [lowest, highest] = std::minmax_element(&log_likelihoods_[0], &log_likelihoods_[0] + period_);
    const auto log_at = [&, top = *highest](int angle) {
        return log_likelihoods_[angle & (period_ - 1)] - top;
    };
    clue.floor = std::max(std::exp(*lowest - *highest), least_floor);
    clue.period = angle_step * float(period_);
    const auto above_floor = [&](int angle) {
        return log_at(angle) > -10 ? std::max(std::exp(log_at(angle)) - clue.floor, 0.f) : 0;
    };

    // From the lowest angle round to it again, one rise and fall at a time.
    const int start = int(lowest - &log_likelihoods_[0]);
    for (int angle = start; angle < start + period_;) {
        const int first = angle;
        while (angle < start + period_ && log_at(angle + 1) >= log_at(angle))
            angle++;
        const int peak = angle;
        while (angle < start + period_ && log_at(angle + 1) < log_at(angle))
            angle++;
        float height = above_floor(peak);
        if (height < least_bump)
            continue;
        // A sharp peak is a parabola in the logarithm. A blunt one may be lopsided, and has its moments
        // taken.
        const float curve = 2 * log_at(peak) - log_at(peak - 1) - log_at(peak + 1);
        float mean = 0, variance = 0;
        if (curve > 1) {
            mean = (log_at(peak + 1) - log_at(peak - 1)) / (2 * curve), variance = 1 / curve;
        } else {
            float mass = 0;
            for (int at = first + 1; at <= angle; at++) {
                const float part = above_floor(at), away = float(at - peak);
                mass += part, mean += part * away, variance += part * away * away;
            }
            mean /= mass, variance = std::max(variance / mass - mean * mean, 0.1f);
            height = std::min(mass / std::sqrt(float(two_pi) * variance), 1 - clue.floor);
        }
        const PhaseClue::Bump bump{ float(std::remainder(undone, two_pi)) + angle_step * (float(peak) + mean),
                                    angle_step * angle_step * variance, height };
        if (clue.count < int(clue.bumps.size()))
            clue.bumps[clue.count++] = bump;
        else if (auto& least = *std::min_element(clue.bumps.begin(), clue.bumps.end(),
                                                 [](auto& a, auto& b) { return a.height < b.height; });
                 least.height < height)
            least = bump;
    }
    return clue;
}

} // namespace ifdma
