#include "radio.h"

#include "faults.h"
#include "process.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Logger.hpp>
#include <thread>
#include <utility>

namespace virtual_radio {
namespace {

constexpr double GRANT = 0.008;  // air time that passes between two looks at a silent transmitter
constexpr double SPREAD = 0.020; // the most that one receiver runs ahead of another
constexpr size_t MAX_REPORTS = 1024;

std::chrono::nanoseconds seconds(double count) { return std::chrono::nanoseconds(std::llround(count * 1e9)); }

} // namespace

Radio::Radio(const std::map<std::string, std::string>& arguments)
    : settings_(arguments),
      channel_(settings_),
      medium_(settings_),
      origin_(seconds(settings_.origin).count()),
      rx_{ 1e9, 1e6, 0 }
{
    const Lock lock(medium_);
    medium_.own().tx = rx_;
}

Chain Radio::chain(int direction)
{
    const Lock lock(medium_);
    return direction == SOAPY_SDR_TX ? medium_.own().tx : rx_;
}

void Radio::set(int direction, double Chain::*field, double value)
{
    const Lock lock(medium_);
    Slot& own = medium_.own();
    const bool sends = direction == SOAPY_SDR_TX;
    Chain& chain = sends ? own.tx : rx_;
    if (field == &Chain::rate && value != chain.rate && (sends ? own.written > 0 : own.receiving))
        throw std::runtime_error("ifdma_virtual: set the sample rate before streaming");
    chain.*field = value;
}

double Radio::time_of(int64_t rx_sample) const { return settings_.clock.time(rx_sample / rx_.rate); }

double Radio::local_now()
{
    return settings_.clock.local(medium_.own().receiving ? medium_.own().heard : medium_->now);
}

long long Radio::time()
{
    const Lock lock(medium_);
    return origin_ + seconds(local_now()).count();
}

void Radio::set_time(long long time)
{
    const Lock lock(medium_);
    origin_ = time - seconds(local_now()).count();
}

bool Radio::pause(Lock& lock, Wall::time_point deadline)
{
    lock.unlock();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    lock.lock();
    lock.mutex()->forget_the_dead();
    return Wall::now() < deadline;
}

bool Radio::has_started()
{
    if (!medium_->started) {
        const auto streams = [](const Slot& slot) { return slot.receiving || slot.sending; };
        medium_->started = medium_.has_receiver() &&
                           std::count_if(medium_->slots, medium_->slots + MAX_RADIOS, streams) >= settings_.radios;
    }
    return medium_->started;
}

bool Radio::is_unplugged()
{
    if (local_now() < settings_.unplug)
        return false;
    medium_.own().receiving = medium_.own().sending = medium_.own().writing = false;
    return true;
}

void Radio::start_receiving(std::optional<long long> time, size_t count)
{
    const Lock lock(medium_);
    next_ = int64_t(std::ceil(settings_.clock.local(medium_->now) * rx_.rate));
    block_end_ = next_ / BLOCK * BLOCK;
    if (time)
        next_ = std::max<int64_t>(next_, std::llround((*time - origin_) * 1e-9 * rx_.rate));
    rx_slips_ = Slips(settings_.rx.slips, rx_.rate, next_);
    stop_ = count ? next_ + int64_t(count) : INT64_MAX;
    const int64_t period = std::llround(settings_.overflow_every * rx_.rate);
    next_overflow_ = period ? next_ + period : INT64_MAX;
    medium_.own().heard = time_of(block_end_);
    medium_.own().receiving = true;
}

void Radio::stop_receiving()
{
    const Lock lock(medium_);
    medium_.own().receiving = false;
}

// Time passes a transmitter's last sample only once its process has nothing more to do.
bool Radio::may_pass(Lock& lock, Slot& slot, double end)
{
    auto& since = waiting_since_[&slot - medium_->slots];
    if (!slot.sending || slot.first_after(end) <= slot.written || end <= slot.granted) {
        since.reset();
        return true;
    }
    // A radio that receives speaks for itself, once it has heard enough.
    if (slot.receiving && &slot != &medium_.own())
        return false;
    if (!since)
        since = Wall::now();
    if (Wall::now() - *since < seconds(settings_.patience)) {
        if (slot.in_burst || slot.writing)
            return false;
        const Slot before = slot;
        lock.unlock();
        const bool at_rest = is_at_rest(before.pid);
        lock.lock();
        if (!at_rest || slot.writing || slot.written != before.written)
            return false;
    } else if (slot.in_burst) {
        slot.granted = INFINITY; // it has run dry: wait no more until it writes again
    } else if (!std::exchange(lost_patience_, true)) {
        SoapySDR::logf(SOAPY_SDR_WARNING, "ifdma_virtual: process %d never rests; see 'patience'", slot.pid);
    }
    slot.granted = std::max(slot.granted, end + GRANT);
    since.reset();
    return true;
}

bool Radio::may_hear(Lock& lock, double end)
{
    Slot& own = medium_.own();
    if (!own.receiving || !has_started() || !may_pass(lock, own, end))
        return false;
    if (own.heard > medium_.hindmost() + std::min(SPREAD, RING / 4 / rx_.rate))
        return false;
    for (Slot& slot : medium_->slots)
        if (!may_pass(lock, slot, end))
            return false;
    return own.receiving;
}

bool Radio::make_block(Lock& lock, Wall::time_point deadline)
{
    // Never faster than real time, or an empty medium would spin.
    while (Wall::now() < due_ || !may_hear(lock, time_of(block_end_ + BLOCK)))
        if (!pause(lock, deadline))
            return false;
    due_ = std::max(due_, Wall::now() - seconds(GRANT)) + seconds(BLOCK / rx_.rate);
    const int64_t start = block_end_;
    const double end = time_of(start + BLOCK);
    medium_->now = std::max(medium_->now, end);
    std::vector<Emitter> emitters;
    for (const Slot& slot : medium_->slots)
        if (slot.written)
            emitters.push_back({ slot, medium_.ring(slot), &slot == &medium_.own() });
    const Chain rx = rx_;
    lock.unlock();
    channel_.receive(emitters, rx, start, block_);
    lock.lock();
    if (block_end_ == start) { // else the stream was started anew meanwhile
        block_end_ += BLOCK;
        medium_.own().heard = end;
    }
    return true;
}

int Radio::read(Sample* out, size_t count, int& flags, long long& time, long timeout_us)
{
    const auto deadline = Wall::now() + std::chrono::microseconds(timeout_us);
    Lock lock(medium_);
    flags = 0;
    if (is_unplugged())
        return SOAPY_SDR_STREAM_ERROR;
    while (next_ >= rx_slips_.next())
        next_ += rx_slips_.take();
    if (medium_.own().receiving && next_ >= next_overflow_) {
        next_ += settings_.overflow_samples;
        next_overflow_ = next_ + std::llround(settings_.overflow_every * rx_.rate);
        medium_.own().receiving = next_ < stop_;
        return SOAPY_SDR_OVERFLOW;
    }
    while (next_ >= block_end_ || !medium_.own().receiving)
        if (!make_block(lock, deadline))
            return SOAPY_SDR_TIMEOUT;
    const int64_t given = std::min({ next_ + int64_t(count), block_end_, next_overflow_, rx_slips_.next(), std::max(stop_, next_) }) - next_;
    std::copy_n(block_.end() - (block_end_ - next_), given, out);
    time = origin_ + seconds(next_ / rx_.rate).count();
    next_ += given;
    medium_.own().receiving = next_ < stop_;
    flags = SOAPY_SDR_HAS_TIME | (next_ < stop_ ? 0 : SOAPY_SDR_END_BURST);
    return int(given);
}

void Radio::set_sending(bool sending)
{
    const Lock lock(medium_);
    medium_.own().sending = sending;
}

void Radio::end_burst()
{
    const Lock lock(medium_);
    medium_.own().in_burst = dropping_ = false;
}

// Where the next samples go. A late burst is dropped to its end, as by a USRP set to next_burst.
int64_t Radio::place(int flags, long long time)
{
    const Slot& own = medium_.own();
    const int64_t earliest = std::max(own.written, own.first_after(medium_->now));
    if (dropping_ || own.in_burst || !(flags & SOAPY_SDR_HAS_TIME))
        return earliest;
    const int64_t asked = std::llround((time - origin_) * 1e-9 * own.tx.rate);
    if (asked < earliest) {
        dropping_ = true;
        report(SOAPY_SDR_TIME_ERROR, time);
    }
    return asked;
}

void Radio::fill_with_silence(int64_t end)
{
    Slot& own = medium_.own();
    if (end <= own.written)
        return;
    if (!own.written || end - own.written >= RING)
        own.first = end;
    for (int64_t index = std::max(own.written, own.first); index < end; ++index)
        medium_.ring(own)[index % RING] = {};
    own.written = end;
}

int Radio::write(const Sample* in, size_t count, int flags, long long time, long timeout_us)
{
    const auto deadline = Wall::now() + std::chrono::microseconds(timeout_us);
    Lock lock(medium_);
    Slot& own = medium_.own();
    int64_t start = 0, room = 0;
    own.writing = true;
    while (count) {
        if (is_unplugged())
            return SOAPY_SDR_STREAM_ERROR;
        if (has_started()) {
            start = place(flags, time);
            if (dropping_)
                break;
            if (!own.written)
                tx_slips_ = Slips(settings_.tx.slips, own.tx.rate, start);
            while (tx_slips_.next() <= start) {
                const int64_t gap = tx_slips_.take();
                if (own.in_burst)
                    fill_with_silence(start += gap);
            }
            const int64_t limit = own.first_after(medium_.hindmost()) + RING / 2;
            if ((room = limit - start) >= std::min<int64_t>(count, RING / 8))
                break;
            if (!own.in_burst && start > own.first_after(medium_->now))
                fill_with_silence(std::min(start, limit));
            if (!medium_.has_receiver()) // all have left, so time passes at about its real pace
                medium_->now += 0.001;
        }
        if (!pause(lock, deadline)) {
            own.writing = false;
            return SOAPY_SDR_TIMEOUT;
        }
    }
    const int64_t taken = dropping_ ? count : std::min({ int64_t(count), room, tx_slips_.next() - start });
    if (taken && !dropping_) {
        if (own.in_burst && start > own.written)
            report(SOAPY_SDR_UNDERFLOW, origin_ + seconds(own.written / own.tx.rate).count());
        fill_with_silence(start);
        const float gain = amplitude(own.tx.gain);
        for (int64_t index = 0; index < taken; ++index)
            medium_.ring(own)[(start + index) % RING] = amplified(mixed(converted(in[index], settings_.converter), settings_.tx.imbalance), gain, settings_.saturation);
        own.written = start + taken;
        own.in_burst = true;
        own.granted = 0;
    }
    if (flags & SOAPY_SDR_END_BURST && taken == int64_t(count))
        own.in_burst = dropping_ = false;
    own.writing = false;
    return int(taken);
}

void Radio::report(int code, long long time)
{
    SoapySDR::log(SOAPY_SDR_SSI, code == SOAPY_SDR_TIME_ERROR ? "L" : "U");
    const std::lock_guard guard(reports_mutex_);
    if (reports_.size() < MAX_REPORTS)
        reports_.emplace_back(code, time);
    reported_.notify_one();
}

int Radio::next_report(long long& time, long timeout_us)
{
    std::unique_lock lock(reports_mutex_);
    if (!reported_.wait_for(lock, std::chrono::microseconds(timeout_us), [this] { return !reports_.empty(); }))
        return SOAPY_SDR_TIMEOUT;
    const int code = reports_.front().first;
    time = reports_.front().second;
    reports_.pop_front();
    return code;
}

} // namespace virtual_radio
