// A radio's stream of received samples.
#pragma once

#include "channel.h"
#include "radio.h"
#include "slips.h"

namespace virtual_radio {

// Every call needs the medium's lock. Streaming calls return what SoapySDR's do.
class Receiver
{
public:
    explicit Receiver(Radio& radio);

    // No antennas stands for the first.
    void open(const SoapySDR::Kwargs& arguments, std::vector<size_t> antennas);
    void start(std::optional<long long> stamp, size_t count);
    void stop() { own_.receiving = active_ = false; }
    int read(Lock& lock, void* const* out, size_t count, int& flags, long long& stamp,
             Wall::time_point deadline);
    int status(Lock& lock, Wall::time_point deadline);
    // Fills the queue a little, if the host has left off reading to wait for its transmitter.
    void run_unread(Lock& lock);
    bool is_unread() const { return own_.receiving && !reading_; }
    int64_t mtu() const { return buffers_.transfer + buffers_.headers; }

    Chain chain; // which the antennas share, but for its gain
    std::array<double, MOST_ANTENNAS> gains{};
    bool automatic_gain;

private:
    struct Antenna {
        size_t index;
        std::vector<Sample> queue; // the samples up to `made_`
    };

    void clear_queues();
    double time_of(int64_t sample) const { return radio_.settings.clock.time(sample / chain.rate); }
    int64_t capacity() const;
    int64_t transfer_end();
    void overrun(int64_t arrived);
    bool skip_losses();
    bool make_block(Lock& lock, int64_t wanted);
    void catch_up(Lock& lock, int64_t most);
    bool wait(Lock& lock, Wall::time_point deadline);

    Radio& radio_;
    Slot& own_;
    std::vector<Channel> channels_; // for each antenna
    std::vector<Antenna> streamed_;
    Buffers buffers_;
    int64_t first_ = 0, next_ = 0, made_ = 0, transfer_end_ = 0, stop_ = 0, next_overflow_ = 0;
    int64_t overrun_at_ = INT64_MAX, overrun_end_ = 0; // the samples that a full queue has cost
    Slips slips_;
    std::array<double, MOST_ANTENNAS> settled_gains_{}; // dB, while it is automatic
    Wall::time_point due_;
    bool active_ = false, reading_ = false, making_ = false, untold_loss_ = false;
};

} // namespace virtual_radio
