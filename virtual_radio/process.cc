#include "process.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <dirent.h>
#include <fcntl.h>
#include <map>
#include <set>
#include <string>
#include <sys/stat.h>
#include <unistd.h>

namespace virtual_radio {
namespace {

enum class State { ASLEEP, BUSY, GONE };

// Never destroyed, since UHD's threads may outlast the program's end.
std::mutex& naps_mutex = *new std::mutex;
std::set<int>& napping_threads = *new std::set<int>;

bool naps(int thread)
{
    const std::lock_guard guard(naps_mutex);
    return napping_threads.count(thread);
}

State state_in(int stat_file)
{
    char text[64] = {};
    const char* name_end = pread(stat_file, text, sizeof text - 1, 0) > 0 ? std::strrchr(text, ')') : nullptr;
    if (!name_end)
        return State::GONE;
    return std::strchr("RDT", name_end[2]) ? State::BUSY : State::ASLEEP;
}

} // namespace

Nap::Nap()
{
    const std::lock_guard guard(naps_mutex);
    napping_threads.insert(gettid());
}

Nap::~Nap()
{
    const std::lock_guard guard(naps_mutex);
    napping_threads.erase(gettid());
}

std::shared_ptr<Process> Process::with(int pid)
{
    static std::mutex mutex;
    static std::map<int, std::weak_ptr<Process>> known;
    const std::lock_guard guard(mutex);
    std::shared_ptr<Process> process = known[pid].lock();
    if (!process)
        known[pid] = process = std::make_shared<Process>(pid);
    return process;
}

void Process::forget()
{
    for (const Thread& thread : threads_)
        close(thread.stat_file);
    threads_.clear();
    if (folder_ >= 0)
        close(folder_);
    folder_ = -1;
}

void Process::find_threads()
{
    forget();
    const std::string tasks = "/proc/" + std::to_string(pid) + "/task/";
    DIR* const listing = opendir(tasks.c_str());
    if (!listing)
        return;
    folder_ = fcntl(dirfd(listing), F_DUPFD_CLOEXEC, 0);
    while (const dirent* entry = readdir(listing))
        if (const int id = std::atoi(entry->d_name))
            if (const int file = open((tasks + entry->d_name + "/stat").c_str(), O_RDONLY | O_CLOEXEC);
                file >= 0)
                threads_.push_back({ id, file });
    closedir(listing);
}

// The folder has a link for each thread, and two of its own.
bool Process::has_other_threads() const
{
    struct stat status;
    return fstat(folder_, &status) == 0 && status.st_nlink > threads_.size() + 2;
}

bool Process::is_at_rest()
{
    const std::lock_guard guard(mutex_);
    if (folder_ < 0 || has_other_threads())
        find_threads();
    const int caller = gettid();
    // Twice, since work can pass from a thread not yet looked at to one already seen asleep.
    for (int pass = 0; pass < 2; ++pass)
        for (auto thread = threads_.begin(); thread != threads_.end(); ++thread) {
            const State state = thread->id == caller ? State::ASLEEP : state_in(thread->stat_file);
            if (state == State::ASLEEP || (state == State::BUSY && naps(thread->id)))
                continue;
            if (state == State::BUSY)
                std::rotate(threads_.begin(), thread, thread + 1);
            else
                forget();
            return false;
        }
    return !has_other_threads();
}

} // namespace virtual_radio
