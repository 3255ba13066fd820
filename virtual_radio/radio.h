// One radio's place on the medium: its clock, and the rules by which air time passes.
#pragma once

#include "medium.h"
#include "process.h"

#include <chrono>
#include <optional>

namespace virtual_radio {

using Wall = std::chrono::steady_clock;
using Lock = std::unique_lock<Medium>;

constexpr double GRANT = 0.008; // air time that passes between two looks at a silent transmitter

inline std::chrono::nanoseconds seconds(double count)
{
    return std::chrono::nanoseconds(std::llround(count * 1e9));
}

// Stamps are nanoseconds on the radio's own clock. Every call needs the medium's lock, which also guards the
// radio's receiver and transmitter.
class Radio
{
public:
    explicit Radio(const std::map<std::string, std::string>& arguments);

    long long stamp(double local) const { return origin_ + seconds(local).count(); }
    int64_t sample_at(long long stamp, double rate) const
    {
        return std::llround((stamp - origin_) * 1e-9 * rate);
    }
    double local_now();
    void set_stamp(long long stamp) { origin_ = stamp - seconds(local_now()).count(); }

    // The stream's buffers, as its arguments ask.
    Buffers buffers(bool sending, double rate, const SoapySDR::Kwargs& arguments) const;
    bool is_unplugged();
    // What a stream call then returns. It takes a moment, since UHD calls again at once.
    static int fail(Lock& lock);
    bool has_started();
    // Whether a radio's process has nothing to do, the caller aside.
    bool rests(Lock& lock, const Slot& slot);
    // The same of this radio, or else that its patience has run out.
    bool has_rested(Lock& lock);
    // Whether this radio may receive up to the time `end`. Its host is next looked at by the time `look`.
    bool may_hear(Lock& lock, double end, double look, double rate);
    // Whether time may run up to `end` without a look at any host.
    bool is_settled(double end) const;
    // Lets the others work for a moment. False once the deadline has passed.
    // With a bell, it is for longer, unless that is rung.
    static bool pause(Lock& lock, Wall::time_point deadline, Bell* bell = nullptr);

    const Settings settings;
    const Habits& habits;
    Medium medium;

private:
    bool may_pass(Lock& lock, Slot& slot, double end, double look);

    long long origin_;
    std::shared_ptr<Process> hosts_[MAX_RADIOS];
    std::optional<Wall::time_point> waiting_since_[MAX_RADIOS], busy_since_;
    bool lost_patience_ = false;
};

} // namespace virtual_radio
