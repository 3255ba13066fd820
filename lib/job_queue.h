// Runs jobs in order on a second thread. Whoever waits for one does those that nobody has begun.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <stdexcept>
#include <thread>

namespace ifdma {

// A `Job` has a method `run`. It is made and destroyed by the owner, which calls from one thread at a time.
template <typename Job>
class JobQueue
{
public:
    ~JobQueue() { stop(); }

    void start()
    {
        if (!thread_.joinable())
            stopping_ = false, thread_ = std::thread([this] { serve(); });
    }

    // Jobs that have not begun stay in the queue.
    void stop()
    {
        if (!thread_.joinable())
            return;
        std::unique_lock lock(mutex_);
        stopping_ = true;
        lock.unlock();
        offered_.notify_one();
        thread_.join();
    }

    void put(std::unique_ptr<Job> job)
    {
        std::unique_lock lock(mutex_);
        entries_.push_back({ std::move(job), false, nullptr });
        lock.unlock();
        offered_.notify_one();
    }

    bool first_is_done()
    {
        const std::lock_guard lock(mutex_);
        return !entries_.empty() && entries_.front().done;
    }

    void finish_first()
    {
        std::unique_lock lock(mutex_);
        while (!entries_.empty() && !entries_.front().done)
            begun_ < entries_.size() ? run_next(lock) : finished_.wait(lock);
    }

    // Once it is done. Throws what it threw.
    std::unique_ptr<Job> take_first()
    {
        std::unique_lock lock(mutex_);
        if (entries_.empty() || !entries_.front().done)
            throw std::invalid_argument("no job is done");
        Entry first = std::move(entries_.front());
        entries_.pop_front(), begun_--;
        lock.unlock();
        if (first.error)
            std::rethrow_exception(first.error);
        return std::move(first.job);
    }

private:
    struct Entry {
        std::unique_ptr<Job> job;
        bool done;
        std::exception_ptr error;
    };

    void serve()
    {
        std::unique_lock lock(mutex_);
        while (!stopping_)
            begun_ < entries_.size() ? run_next(lock) : offered_.wait(lock);
    }

    void run_next(std::unique_lock<std::mutex>& lock)
    {
        Entry& entry = entries_[begun_++]; // which stays where it is while others come and go at the ends
        lock.unlock();
        try {
            entry.job->run();
        } catch (...) {
            entry.error = std::current_exception();
        }
        lock.lock();
        entry.done = true;
        finished_.notify_one();
    }

    std::deque<Entry> entries_;
    size_t begun_ = 0; // the first so many
    bool stopping_ = false;
    std::mutex mutex_;
    std::condition_variable offered_, finished_;
    std::thread thread_;
};

} // namespace ifdma
