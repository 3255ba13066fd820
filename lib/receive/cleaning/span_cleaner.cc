#include "span_cleaner.h"

#include "faint_tone.h"
#include "pulses.h"
#include "receive/rows.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

namespace ifdma {
namespace {

// Taking a tone out costs our signal about three parts in the window's length. A body's window also gives
// each subcarrier 32 bins, up to a length over which real tones hold still.
constexpr size_t shortest_body_window = 4096, longest_body_window = 16384, bins_per_subcarrier = 32;
// In windows. A body of the default length is examined once.
constexpr int head_lookout_period = 4, body_lookout_period = 24;
// In each part of a span, for a DC that serves while it is only watched.
constexpr size_t rough_mean_cells = 64;
// In cells. A request, our shortest burst, is 150.
constexpr size_t longest_pulse_in_head = 64, longest_pulse_in_body = 128;

// The median of some parts' means, which a pulse cannot move. It reads at most `most` cells of each.
cf steady_mean(const cf* samples, size_t cells, size_t most)
{
    constexpr size_t parts = 5;
    std::array<float, parts> real, imag;
    for (size_t part = 0; part < parts; part++) {
        const cf mean =
            mean_of_cells(samples + part * (cells / parts) * cell_samples, std::min(cells / parts, most));
        const bool valid = power(mean) < 1e32f;
        real[part] = valid ? mean.real() : 0, imag[part] = valid ? mean.imag() : 0;
    }
    std::sort(real.begin(), real.end()), std::sort(imag.begin(), imag.end());
    return { real[parts / 2], imag[parts / 2] };
}

IFDMA_VECTORISED void subtract_mean(cf* samples, size_t count)
{
    const size_t cells = count / cell_samples, in_cells = cells * cell_samples;
    const cf sum =
        std::accumulate(samples + in_cells, samples + count, mean_of_cells(samples, cells) * float(in_cells));
    std::for_each(samples, samples + count, [mean = sum / float(count)](cf& x) { x -= mean; });
}

// A faint tone shows in only some windows, and notching it there leaves the rest as bad as they were. So if
// nothing else was found, it is subtracted from the whole body instead. Returns whether it was.
bool subtract_if_faint(const cf* samples, const Occupancy& body, CleanedSpan& cleaned)
{
    constexpr double faint = 0.25; // of our power
    if (body.seen_in_head || cleaned.interferers.empty())
        return false;
    const auto is_faint_tone = [](const Interferer& other) {
        return other.width == 0 && other.power <= faint;
    };
    if (!std::all_of(cleaned.interferers.begin(), cleaned.interferers.end(), is_faint_tone))
        return false;
    const size_t count = cleaned.samples.size();
    std::vector<cf> rest(samples, samples + count);
    for (const Interferer& tone : cleaned.interferers)
        if (!take_out_tone(int(body.senders.size()), two_pi * tone.frequency, rest, count))
            return false;
    std::copy(rest.begin(), rest.end(), cleaned.samples.begin());
    return true;
}

} // namespace

SpanCleaner::SpanCleaner(double rolloff) : rolloff_(rolloff)
{
    if (!(rolloff >= 0 && rolloff <= 1))
        throw std::invalid_argument("the roll-off is out of range");
}

Excisor& SpanCleaner::excisor_for(const Span& span)
{
    size_t size = SpectrumSieve::smallest;
    if (span.body) {
        const size_t wanted = std::clamp(2 * span.body->occupancy.senders.size() * bins_per_subcarrier,
                                         shortest_body_window, longest_body_window);
        while (size < wanted && 2 * size <= span.count)
            size *= 2;
    }
    return excisors_.try_emplace(int(size), int(size), rolloff_).first->second;
}

bool SpanCleaner::is_disturbed(const Span& span, Excisor& excisor) const
{
    const size_t hop = excisor.hop(), last = span.count - excisor.size(), cells = hop / cell_samples;
    excisor.restart(span.body ? &span.body->occupancy : nullptr);
    Lookout lookout(span.body ? body_lookout_period : head_lookout_period);
    for (size_t next = span.body ? span.body->start : 0;; next += hop) {
        const size_t start = std::min(next, last);
        const float* second_half = &powers_[(start + hop) / cell_samples];
        if (lookout.due(std::accumulate(second_half, second_half + cells, 0.f)) &&
            excisor.examine(span.samples + start, span.dc))
            return true;
        if (start == last)
            return false;
    }
}

// Half a window at a time, while it is in the cache. It leaves the powers of the cleaned cells.
Unfilled<cf> SpanCleaner::excise(const Span& span, Excisor& excisor)
{
    const size_t hop = excisor.hop(), size = excisor.size(), tail_start = span.count - size;
    Unfilled<cf> cleaned(span.count);
    Vector<cf> found(size), last(size); // under this window, and under the one before
    const cf* tail = nullptr;
    for (size_t start = 0; start < span.count; start += hop, found.swap(last)) {
        if (start > tail_start && !tail)
            tail = excisor.continue_end(span.samples + tail_start, span.dc);
        if (tail ? excisor.examine(tail + (start - tail_start), 0)
                 : excisor.examine(span.samples + start, span.dc)) {
            if (!tail && !span.gaps.touch(start, start + size))
                excisor.tally();
            excisor.draw_interference(found.data());
        } else {
            std::fill(found.begin(), found.end(), cf());
        }
        if (start == 0 && excisor.examine_start(span.samples, span.dc))
            excisor.draw_interference(last.data());
        add_scaled(&last[hop], 1, hop, found.data());

        const size_t count = std::min(hop, span.count - start);
        keep_to_its_time(span.samples + start, count, found.data(), &cleaned[start]);
        cell_powers(&cleaned[start], count / cell_samples, span.dc, powers_.data() + start / cell_samples);
    }
    return cleaned;
}

void SpanCleaner::blank(const Span& span, CleanedSpan& cleaned)
{
    constexpr size_t blocks_compared = 16, least_compared = 512; // blocks, and cells
    constexpr float above_expected = 3;                          // times the head's power
    // In cells. What is loud at an end may be the burst before, or the click of a neighbour where the stream
    // starts.
    constexpr size_t uncounted_edge = 32;
    const KnownBody* body = span.body;
    const size_t longest = body ? longest_pulse_in_body : longest_pulse_in_head;
    const bool excised = !cleaned.samples.empty();
    for (size_t from = 0; const auto pulse = next_pulse(powers_, from, powers_.size(), longest);) {
        from = pulse->end;
        if (body) {
            const size_t reach =
                std::max(blocks_compared * body->block_samples / cell_samples, least_compared);
            const cf* samples = excised ? cleaned.samples.data() : span.samples;
            if (pulse->power < above_expected * body->power ||
                could_be_ours(*pulse, powers_, reach, samples, span.dc))
                continue;
            if (body->occupancy.seen_in_head && !spills_over(*pulse, samples, body->occupancy.frequency))
                continue;
        }
        if (cleaned.samples.empty())
            cleaned.samples.assign(span.samples, span.samples + span.count);
        const size_t end = pulse->end == powers_.size() ? span.count : pulse->end * cell_samples;
        std::fill(&cleaned.samples[pulse->first * cell_samples], cleaned.samples.data() + end, span.dc);
        std::fill(&powers_[pulse->first], powers_.data() + pulse->end, pulse->background);
        if (pulse->first > uncounted_edge && pulse->end + uncounted_edge < powers_.size() &&
            !span.gaps.touch((pulse->first - pulse_context) * cell_samples,
                             end + pulse_context * cell_samples)) {
            cleaned.pulses++;
            cleaned.pulse_power =
                std::max(cleaned.pulse_power, double(pulse->power) / std::max(pulse->background, 1e-30f));
        }
    }
}

CleanedSpan SpanCleaner::clean(const cf* samples, size_t count, const KnownBody* body)
{
    CleanedSpan cleaned;
    if (count < SpectrumSieve::smallest)
        return cleaned;
    powers_.resize(count / cell_samples);
    const cf dc = steady_mean(samples, powers_.size(), rough_mean_cells);
    cell_powers(samples, powers_.size(), dc, powers_.data());
    const Gaps gaps(samples, count); // now that the samples are in the cache
    Span span{ samples, count, dc, body, gaps };
    std::vector<cf> filled;
    if (!gaps.empty()) {
        const std::vector<cf> rest = gaps.rest(samples, count);
        if (rest.size() < SpectrumSieve::smallest)
            return cleaned;
        span.dc = steady_mean(rest.data(), rest.size() / cell_samples, rest.size());
        filled.assign(samples, samples + count);
        gaps.fill(filled.data(), span.dc);
        span.samples = filled.data();
        cell_powers(span.samples, powers_.size(), span.dc, powers_.data());
    }
    if (Excisor& excisor = excisor_for(span); is_disturbed(span, excisor)) {
        span.dc = steady_mean(span.samples, powers_.size(), powers_.size());
        cleaned.samples = excise(span, excisor);
        cleaned.interferers = excisor.interferers();
        if (body && gaps.empty() && excisor.tallied_windows() + 1 < count / size_t(excisor.hop()) &&
            subtract_if_faint(span.samples, body->occupancy, cleaned))
            cell_powers(cleaned.samples.data(), powers_.size(), span.dc, powers_.data());
    }
    blank(span, cleaned);
    if (cleaned.samples.empty())
        return cleaned;
    gaps.fill(cleaned.samples.data(), 0);
    if (!body)
        subtract_mean(cleaned.samples.data(), count);
    return cleaned;
}

} // namespace ifdma
