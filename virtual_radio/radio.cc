// On a medium that waits, every host is as if infinitely fast: time passes what a transmitter has promised
// only while its process has nothing to do. So no result depends on the machine's speed.
#include "radio.h"

#include <SoapySDR/Errors.h>
#include <SoapySDR/Logger.hpp>
#include <algorithm>
#include <thread>
#include <utility>

namespace virtual_radio {
namespace {

constexpr double SPREAD = 0.020; // the most that one receiver runs ahead of another
constexpr std::chrono::milliseconds POLL(1);
constexpr std::chrono::milliseconds LONGEST_SLEEP(20); // nobody rings for a death, or the end of patience

} // namespace

Radio::Radio(const std::map<std::string, std::string>& arguments)
    : settings(arguments),
      habits(*settings.habits),
      medium(settings),
      origin_(seconds(settings.origin).count())
{
}

double Radio::local_now()
{
    return settings.clock.local(settings.waits && medium.own().receiving ? medium.own().heard : medium->now);
}

Buffers Radio::buffers(bool sending, double rate, const SoapySDR::Kwargs& arguments) const
{
    if (!habits.buffers)
        return {};
    const Buffers asked = habits.buffers(sending, rate, arguments);
    if (asked.transfer > LONGEST_TRANSFER)
        throw std::runtime_error("ifdma_virtual: a buffer holds " + std::to_string(LONGEST_TRANSFER) +
                                 " samples at most");
    const int64_t most = DEEPEST_QUEUE / asked.transfer - habits.in_usb;
    return { asked.transfer, std::clamp<int64_t>(asked.count, 1, most), asked.headers };
}

bool Radio::is_unplugged()
{
    if (local_now() < settings.unplug)
        return false;
    medium.own().receiving = medium.own().sending = false;
    return true;
}

int Radio::fail(Lock& lock)
{
    pause(lock, Wall::now());
    return SOAPY_SDR_STREAM_ERROR;
}

bool Radio::pause(Lock& lock, Wall::time_point deadline, Bell* bell)
{
    const Nap nap;
    if (bell) {
        lock.mutex()->sleep(*bell, std::clamp<Wall::duration>(deadline - Wall::now(), POLL, LONGEST_SLEEP));
    } else {
        lock.unlock();
        std::this_thread::sleep_for(POLL);
        lock.lock();
    }
    lock.mutex()->forget_the_dead();
    return Wall::now() < deadline;
}

bool Radio::has_started()
{
    const auto streams = [](const Slot& slot) { return slot.receiving || slot.sending; };
    if (!medium->started && medium.has_receiver() &&
        std::count_if(medium->slots, medium->slots + MAX_RADIOS, streams) >= settings.radios)
        medium.start();
    return medium->started;
}

bool Radio::rests(Lock& lock, const Slot& slot)
{
    std::shared_ptr<Process>& known = hosts_[&slot - medium->slots];
    if (!known || known->pid != slot.pid)
        known = Process::with(slot.pid);
    const std::shared_ptr<Process> host = known;
    const uint32_t admitted = slot.admitted;
    lock.unlock();
    const bool at_rest = host->is_at_rest();
    lock.lock();
    return at_rest && __atomic_load_n(&slot.calls, __ATOMIC_SEQ_CST) == admitted;
}

bool Radio::has_rested(Lock& lock)
{
    if (!settings.waits)
        return true;
    if (!busy_since_)
        busy_since_ = Wall::now();
    const auto end_of_patience = *busy_since_ + seconds(settings.patience);
    if (!rests(lock, medium.own()) && Wall::now() < end_of_patience)
        return false;
    busy_since_.reset();
    return true;
}

bool Radio::may_pass(Lock& lock, Slot& slot, double end, double look)
{
    auto& since = waiting_since_[&slot - medium->slots];
    if (slot.lets_pass(end)) {
        since.reset();
        return true;
    }
    // A radio that receives speaks for itself, once it has heard enough.
    if (slot.receiving && &slot != &medium.own())
        return false;
    slot.awaited = slot.promised;
    if (!since)
        since = Wall::now();
    const bool stalled = slot.mid_burst && slot.first_after(end) > slot.written;
    if (Wall::now() - *since < seconds(settings.patience)) {
        if (stalled || slot.writing)
            return false;
        const int64_t written = slot.written;
        if (!rests(lock, slot) || slot.writing || slot.written != written)
            return false;
    } else if (stalled) {
        slot.granted = INFINITY; // it has run dry: wait no more until it writes again
    } else if (!std::exchange(lost_patience_, true)) {
        SoapySDR::logf(SOAPY_SDR_WARNING, "ifdma_virtual: process %d never rests; see 'patience'", slot.pid);
    }
    // Its host may finish a transfer only just in time, in answer to what it hears until then.
    if (slot.first_after(end) <= slot.unfinished)
        look = std::min(look, std::max(end, slot.time_before(slot.unfinished)));
    slot.granted = std::max(slot.granted, std::min(end + GRANT, look));
    since.reset();
    return true;
}

bool Radio::is_settled(double end) const
{
    return !settings.waits || std::all_of(medium->slots, medium->slots + MAX_RADIOS,
                                          [&](const Slot& slot) { return slot.lets_pass(end); });
}

bool Radio::may_hear(Lock& lock, double end, double look, double rate)
{
    Slot& own = medium.own();
    if (!own.receiving || !has_started())
        return false;
    if (!settings.waits)
        return end <= medium->now;
    if (!may_pass(lock, own, end, look) || own.heard > medium.hindmost() + std::min(SPREAD, RING / 4 / rate))
        return false;
    for (Slot& slot : medium->slots)
        if (!may_pass(lock, slot, end, &slot == &own ? look : INFINITY))
            return false;
    return own.receiving;
}

} // namespace virtual_radio
