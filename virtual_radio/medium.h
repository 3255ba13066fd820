// The file that joins the radios. Its times are seconds of true air time.
#pragma once

#include "settings.h"

#include <mutex>

namespace virtual_radio {

constexpr int MAX_RADIOS = 16;
constexpr int64_t RING = 1 << 19;
constexpr int REACH = 16; // samples that a receiver's filter reads to either side

struct Chain {
    double frequency, rate, gain;
};

// What the others know of a radio.
struct Slot {
    int pid; // 0 once it has gone
    bool receiving, sending, writing, in_burst;
    Clock clock;
    Paths paths;
    float leakage; // of its carrier, before its gain
    Oscillator oscillator;
    Chain tx;
    int64_t first, written; // the samples it has sent, by its own count
    double heard;           // how far it has received
    double granted;         // how far time may run without a word from it

    double position(double time) const { return clock.local(time) * tx.rate; }
    // The first sample that no receiver needs, to hear all up to `time`.
    int64_t first_after(double time) const { return int64_t(position(time)) + REACH + 2; }
};

struct Shared {
    char magic[16];
    bool started;
    double now; // how far the foremost receiver has come
    Slot slots[MAX_RADIOS];
    Sample rings[MAX_RADIOS][RING];
};

// A place in the medium, and the lock on all of it. The kernel frees both if the process is killed.
class Medium
{
public:
    explicit Medium(const Settings& settings);
    Medium(const Medium&) = delete;
    ~Medium();

    void lock();
    void unlock();
    Shared* operator->() const { return shared_; }
    Slot& own() const { return shared_->slots[index_]; }
    Sample* ring(const Slot& slot) const { return shared_->rings[&slot - shared_->slots]; }

    // These need the lock.
    void forget_the_dead();
    bool has_receiver() const;
    double hindmost() const;

private:
    void join(const Settings& settings);
    void release();
    bool is_held(int slot) const;

    int file_, index_ = -1;
    Shared* shared_ = nullptr;
    std::mutex threads_;
};

} // namespace virtual_radio
