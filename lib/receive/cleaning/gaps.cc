#include "gaps.h"

#include <algorithm>

namespace ifdma {

Gaps::Gaps(const cf* samples, size_t count)
{
    constexpr size_t shortest = 16; // samples; a coarse converter gives fewer zeros in a row by itself
    for (size_t at = 0; at < count; at += shortest) {
        if (samples[at] != cf())
            continue;
        Run run{ at, at };
        while (run.first && samples[run.first - 1] == cf())
            run.first--;
        while (run.end < count && samples[run.end] == cf())
            run.end++;
        if (run.end - run.first >= shortest)
            runs_.push_back(run), at = run.end;
    }
}

bool Gaps::touch(size_t first, size_t end) const
{
    return std::any_of(runs_.begin(), runs_.end(),
                       [&](Run run) { return run.first < end && run.end > first; });
}

std::vector<cf> Gaps::rest(const cf* samples, size_t count) const
{
    std::vector<cf> kept;
    size_t from = 0;
    for (const Run& run : runs_)
        kept.insert(kept.end(), samples + from, samples + run.first), from = run.end;
    kept.insert(kept.end(), samples + from, samples + count);
    return kept;
}

void Gaps::fill(cf* samples, cf value) const
{
    for (const Run& run : runs_)
        std::fill(samples + run.first, samples + run.end, value);
}

} // namespace ifdma
