// A radio's stream of samples to send.
#pragma once

#include "receiver.h"

#include <condition_variable>
#include <deque>

namespace virtual_radio {

// Every call needs the medium's lock. Streaming calls return what SoapySDR's do.
class Transmitter
{
public:
    Transmitter(Radio& radio, Receiver& receiver);

    void open(const SoapySDR::Kwargs& arguments);
    void start();
    void stop();
    void close();
    int write(Lock& lock, const Sample* in, size_t count, int flags, long long stamp,
              Wall::time_point deadline);
    int status(Lock& lock, int& flags, long long& stamp, Wall::time_point deadline);
    // Waits until every whole transfer has left the host.
    bool drain(Lock& lock, Wall::time_point deadline);
    bool is_active() const { return active_; }
    int64_t mtu() const { return buffers_.transfer + buffers_.headers; }

private:
    struct Report {
        int code, flags;
        int64_t sample;
        long long stamp;
    };

    int64_t present() const { return own_.first_after(radio_.medium->now); }
    int64_t pipeline() const { return habits_.in_usb * buffers_.transfer + habits_.in_radio; }
    bool is_full() const { return buffers_.transfer && int64_t(queued_.size()) >= buffers_.count; }
    int64_t earliest() const;
    int64_t place() const;
    bool aim(long long stamp);
    void slip();
    void promise(int64_t sample) { own_.promised = std::max(own_.promised, sample); }
    bool has_left(Lock& lock, int64_t sample);
    bool wait(Lock& lock, Wall::time_point deadline, std::optional<int64_t> sample = {});
    int64_t room(Lock& lock, int64_t count);
    void idle_until(int64_t end);
    void send_transfer();
    void put_on_air(int64_t start);
    void end_burst();
    void discard();
    void notice_underflow(int64_t start);
    void report(int code, int64_t sample, long long stamp);

    Radio& radio_;
    Receiver& receiver_;
    const Habits& habits_;
    Slot& own_;
    Buffers buffers_;
    std::vector<Sample> filling_; // the next transfer
    std::vector<Sample> held_back_;
    std::deque<int64_t> queued_;   // for each waiting transfer, the sample at which it leaves the host
    std::optional<int64_t> asked_; // where the next transfer is timed to go
    int64_t resumed_ = 0;          // where the stream began, or goes on after a slip
    int64_t dry_until_ = 0;        // how far an underflow has been reported
    std::optional<Slips> slips_;
    Late late_ = Late::DROPPED;
    bool active_ = false, in_burst_ = false, dropping_ = false;
    std::deque<Report> reports_;
    std::condition_variable_any reported_;
};

} // namespace virtual_radio
