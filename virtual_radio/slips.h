// The slips that a stream has yet to make, by its own count of samples.
#pragma once

#include "settings.h"

#include <algorithm>

namespace virtual_radio {

class Slips
{
public:
    Slips() = default;
    // Leaves out those that were due before the stream's first sample.
    Slips(const std::vector<Slip>& slips, double rate, int64_t first) : rate_(rate)
    {
        for (const Slip& slip : slips)
            plan(slip, first);
    }

    int64_t next() const { return due_.empty() ? INT64_MAX : due_.begin()->first; }

    // The next slip's size. If it repeats, it next does so after the samples that it has cost.
    int64_t take()
    {
        const auto [at, slip] = *due_.begin();
        due_.erase(due_.begin());
        plan(slip, at + slip.samples + 1);
        return slip.samples;
    }

private:
    void plan(const Slip& slip, int64_t earliest)
    {
        const double periods = slip.period ? std::ceil((earliest / rate_ - slip.time) / slip.period) : 0;
        const int64_t at = std::llround((slip.time + std::max(periods, 0.0) * slip.period) * rate_);
        if (at >= earliest)
            due_.emplace(at, slip);
    }

    double rate_ = 1;
    std::multimap<int64_t, Slip> due_;
};

} // namespace virtual_radio
