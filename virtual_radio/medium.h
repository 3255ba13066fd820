// The file that joins the radios. Its times are seconds of true air time.
#pragma once

#include "settings.h"

#include <algorithm>
#include <chrono>
#include <mutex>

namespace virtual_radio {

constexpr int MAX_RADIOS = 16;
constexpr int64_t RING = 1 << 19; // samples, of which a plain radio writes half ahead of the present
constexpr int64_t LONGEST_RING = 2 * DEEPEST_QUEUE + 2 * RING; // for a queue to send, and one to receive
constexpr int REACH = 16; // samples that a receiver's filter reads to either side

struct Chain {
    double frequency = 1e9, rate = 1e6, gain = 0;
    double filter = 0; // the analogue filter's width, or 0 if there is none
};

// The samples that a radio has lately sent, or will soon.
struct Ring {
    Sample* samples;
    int64_t size;

    template <typename Visitor>
    void visit(int64_t start, int64_t end, Visitor visitor) const
    {
        while (start < end) {
            Sample* const run = samples + start % size;
            const int64_t count = std::min(end - start, size - start % size);
            for (int64_t index = 0; index < count; ++index)
                visitor(start + index, run[index]);
            start += count;
        }
    }
};

// A thread that waits for other threads sleeps on this, so that a slow medium is not made slower by polling.
struct Bell {
    uint32_t rings;
    bool awaited;
};

// What the others know of a radio.
struct Slot {
    int pid; // 0 once it has gone
    bool receiving, sending, writing;
    bool keyed;     // its carrier is on
    bool mid_burst; // the rest of a timed burst is to follow
    Clock clock;
    Paths paths;
    float leakage; // of its carrier, before its gain
    Oscillator oscillator;
    Chain tx;
    int64_t first, written;       // the samples it has sent, by its own count
    int64_t promised;             // how far they may be heard without a word from it
    int64_t unfinished;           // where a timed burst goes on, with a transfer that is not yet whole
    int64_t awaited;              // the last promise at which a receiver had to wait
    int64_t ring_size, lookahead; // the samples that it keeps, and how many of them may lie ahead
    Sample held;                  // what it sends after its last sample
    double unplug;                // when it falls silent, by its own clock
    double heard;                 // how far it has received
    double granted;               // how far time may run without a word from it
    // Calls of its driver that have begun, which is counted without the lock, and those that have got the
    // lock.
    uint32_t calls, admitted;
    Bell rx_bell, tx_bell;
    double rx_awaits;  // the time up to which its receiver waits to hear
    int64_t tx_awaits; // the sample for whose leaving its transmitter waits

    double position(double time) const { return clock.local(time) * tx.rate; }
    // The first sample that no receiver needs, to hear all up to `time`.
    int64_t first_after(double time) const { return int64_t(position(time)) + REACH + 2; }
    double time_before(int64_t sample) const { return clock.time((sample - REACH - 2) / tx.rate); }
    bool lets_pass(double time) const { return !sending || first_after(time) <= promised || time <= granted; }
};

struct Shared {
    char magic[16];
    bool started, waits;
    double start; // on the machine's steady clock
    double now;   // how far the foremost receiver has come
    Slot slots[MAX_RADIOS];
    Sample rings[MAX_RADIOS][LONGEST_RING]; // the file ends with the last that is in use
};

// A place in the medium, and the lock on all of it. The kernel frees both if the process is killed.
class Medium
{
public:
    explicit Medium(const Settings& settings);
    Medium(const Medium&) = delete;
    ~Medium();

    // Takes the lock for a call of the driver. A caller that waits for it looks asleep, but has work in hand.
    std::unique_lock<Medium> admit();
    void lock();
    void unlock();
    Shared* operator->() const { return shared_; }
    Slot& own() const { return shared_->slots[index_]; }
    Ring ring(const Slot& slot) const { return { shared_->rings[&slot - shared_->slots], slot.ring_size }; }

    // These need the lock.
    void start();
    void forget_the_dead();
    bool has_receiver() const;
    double hindmost() const;
    // Whether a receiver can do nothing towards hearing up to `end` until some other thread has acted.
    bool is_held_up(const Slot& listener, double end) const;
    // Whether time has come as near to a sample as a receiver's blocks allow.
    bool has_reached(const Slot& sender, int64_t sample) const;
    // Gives up the lock until the bell is rung, or for so long.
    void sleep(Bell& bell, std::chrono::nanoseconds longest);

private:
    void join(const Settings& settings);
    void release();
    void grow(size_t size);
    bool is_held(int slot) const;

    int file_, index_ = -1;
    Shared* shared_ = nullptr;
    std::mutex threads_;
};

} // namespace virtual_radio
