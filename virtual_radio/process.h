// Tells whether a radio's host has work in hand, by the states of its threads in /proc.
#pragma once

#include <memory>
#include <mutex>
#include <vector>

namespace virtual_radio {

// While one exists, its thread counts as asleep. On a busy machine, a thread that wakes every millisecond
// only to look at the medium is nearly always waiting for a CPU, and its process would seldom be seen at
// rest.
class Nap
{
public:
    Nap();
    Nap(const Nap&) = delete;
    ~Nap();
};

// It keeps the threads' files open, since finding them anew would cost more than a silent radio's samples.
class Process
{
public:
    // All radios of this process share one for each `pid`, so that they do not run out of files.
    static std::shared_ptr<Process> with(int pid);
    explicit Process(int pid) : pid(pid) {}
    Process(const Process&) = delete;
    ~Process() { forget(); }

    // Whether every thread of it, the caller aside, waits for something other than a CPU.
    bool is_at_rest();

    const int pid;

private:
    struct Thread {
        int id, stat_file;
    };

    void forget();
    void find_threads();
    bool has_other_threads() const;

    std::mutex mutex_;
    int folder_ = -1;
    std::vector<Thread> threads_; // those that were last seen busy come first
};

} // namespace virtual_radio
