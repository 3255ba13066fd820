// One radio's streams, and the rules by which air time passes.
#pragma once

#include "channel.h"
#include "slips.h"

#include <chrono>
#include <condition_variable>
#include <deque>
#include <optional>

namespace virtual_radio {

// Streaming calls return what SoapySDR's do. Times are nanoseconds on the radio's own clock.
class Radio
{
public:
    explicit Radio(const std::map<std::string, std::string>& arguments);

    Chain chain(int direction);
    void set(int direction, double Chain::*field, double value);
    long long time();
    void set_time(long long time);

    void start_receiving(std::optional<long long> time, size_t count);
    void stop_receiving();
    int read(Sample* out, size_t count, int& flags, long long& time, long timeout_us);

    void set_sending(bool sending);
    void end_burst();
    int write(const Sample* in, size_t count, int flags, long long time, long timeout_us);
    int next_report(long long& time, long timeout_us);

private:
    using Wall = std::chrono::steady_clock;
    using Lock = std::unique_lock<Medium>;

    static bool pause(Lock& lock, Wall::time_point deadline);
    double local_now();
    double time_of(int64_t rx_sample) const;
    bool has_started();
    bool is_unplugged();
    bool may_pass(Lock& lock, Slot& slot, double end);
    bool may_hear(Lock& lock, double end);
    bool make_block(Lock& lock, Wall::time_point deadline);
    int64_t place(int flags, long long time);
    void fill_with_silence(int64_t end);
    void report(int code, long long time);

    const Settings settings_;
    const Channel channel_;
    Medium medium_; // its lock guards all below but the reports
    long long origin_;

    Chain rx_;
    Block block_;
    int64_t block_end_ = 0, next_ = 0, stop_ = 0, next_overflow_ = 0;
    Wall::time_point due_;
    std::optional<Wall::time_point> waiting_since_[MAX_RADIOS];
    bool lost_patience_ = false;

    bool dropping_ = false;
    Slips rx_slips_, tx_slips_;

    std::mutex reports_mutex_;
    std::condition_variable reported_;
    std::deque<std::pair<int, long long>> reports_;
};

} // namespace virtual_radio
