// Samples fill a transfer, which is given its place in the radio's ring as soon as it is whole. The plain
// radio makes a transfer of each write.
//
// A real radio's queue is thus in the ring already, ahead of the present. It is not promised, though: time
// moves into it only when a write needs the room, or the host is at rest. So what a closed stream throws away
// is the same on any machine.
#include "transmitter.h"

#include "faults.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Logger.hpp>

namespace virtual_radio {
namespace {

constexpr size_t MAX_REPORTS = 1024;

} // namespace

Transmitter::Transmitter(Radio& radio, Receiver& receiver)
    : radio_(radio),
      receiver_(receiver),
      habits_(radio.habits),
      own_(radio.medium.own()),
      held_back_(habits_.held_back)
{
}

void Transmitter::open(const SoapySDR::Kwargs& arguments)
{
    buffers_ = radio_.buffers(true, own_.tx.rate, arguments);
    const auto policy = arguments.find("underflow_policy");
    const bool drops_whole =
        habits_.has_late_policy && policy != arguments.end() && policy->second == "next_burst";
    late_ = drops_whole ? Late::DROPPED : habits_.late;
    own_.sending = true;
    own_.keyed = habits_.full_duplex;
}

void Transmitter::start()
{
    if (!active_ && habits_.in_usb) {
        resumed_ = present() + pipeline();
        dry_until_ = 0;
    }
    active_ = own_.keyed = true;
}

// UHD may deactivate a transmitter after every burst, so this does not mean that it has left.
void Transmitter::stop()
{
    if (habits_.stop_discards)
        discard();
    else if (in_burst_ || !filling_.empty())
        end_burst();
    active_ = false;
    own_.keyed = habits_.full_duplex;
}

void Transmitter::close()
{
    stop();
    if (habits_.close_discards)
        discard();
    filling_.clear();
    own_.held = {};
    own_.sending = false;
}

void Transmitter::discard()
{
    own_.written = std::min(own_.written, std::max(own_.promised, present()));
    own_.held = {};
    if (habits_.remainder != Remainder::KEPT)
        filling_.clear();
    queued_.clear();
    asked_.reset();
    own_.mid_burst = in_burst_ = dropping_ = false;
}

// The first sample that a transfer made now could take.
int64_t Transmitter::earliest() const
{
    if (!habits_.in_usb)
        return std::max({ own_.written, resumed_, present() });
    const int64_t next = std::max(own_.written, resumed_), transfer = buffers_.transfer;
    const int64_t missed = present() + pipeline() - transfer - next;
    return next + std::max<int64_t>((missed + transfer - 1) / transfer, 0) * transfer;
}

int64_t Transmitter::place() const { return asked_ ? *asked_ : earliest(); }

// Times the next samples. False if the driver refuses that time.
bool Transmitter::aim(long long stamp)
{
    if (dropping_ || (in_burst_ && !buffers_.transfer))
        return true;
    const int64_t sample = radio_.sample_at(stamp, own_.tx.rate), filled = filling_.size();
    if (habits_.refuses_overlap && sample < (filled ? place() + filled : own_.written))
        return false;
    // A gap within the transfer is filled with zeros, and a longer one ends it.
    if (const int64_t offset = sample - place(); filled && offset > filled) {
        const bool fits = offset < buffers_.transfer;
        if (fits || habits_.remainder == Remainder::PADDED)
            filling_.resize(std::min(offset, buffers_.transfer));
        if (!fits)
            send_transfer();
    }
    if (filling_.empty())
        asked_ = sample;
    return true;
}

// Makes the slips that are due before the next transfer. One that falls between bursts does nothing.
void Transmitter::slip()
{
    if (!slips_)
        slips_ = Slips(radio_.settings.tx.slips, own_.tx.rate, place());
    while (slips_->next() <= place()) {
        const int64_t gap = slips_->take();
        if (!in_burst_)
            continue;
        if (asked_)
            *asked_ += gap;
        else
            resumed_ = earliest() + gap;
        if (buffers_.transfer)
            report(SOAPY_SDR_UNDERFLOW, own_.written, radio_.stamp(own_.written / own_.tx.rate));
    }
}

// Lets time pass up to a sample, and returns whether it has come as near as a receiver's blocks allow.
bool Transmitter::has_left(Lock& lock, int64_t sample)
{
    if (radio_.settings.waits)
        promise(sample);
    if (!radio_.medium.has_reached(own_, sample))
        return false;
    // An untimed radio's answer takes the next transfer, so its host must first finish with what it has
    // heard.
    return habits_.time == Time::EXACT || !own_.receiving || radio_.has_rested(lock);
}

// `sample`, if given, is the one that has to leave before there is more to do.
bool Transmitter::wait(Lock& lock, Wall::time_point deadline, std::optional<int64_t> sample)
{
    Medium& medium = radio_.medium;
    // If all receivers have left, time passes at about its real pace.
    if (radio_.settings.waits && medium->started && !medium.has_receiver())
        medium->now += 0.001;
    receiver_.run_unread(lock);
    if (!sample || !radio_.settings.waits || !medium.has_receiver() || receiver_.is_unread() ||
        medium.has_reached(own_, *sample))
        return Radio::pause(lock, deadline);
    own_.tx_awaits = *sample;
    return Radio::pause(lock, deadline, &own_.tx_bell);
}

// How many of `count` samples the next transfer can take now.
int64_t Transmitter::room(Lock& lock, int64_t count)
{
    if (!filling_.empty())
        return std::min<int64_t>(count, buffers_.transfer - filling_.size());
    if (dropping_ || (asked_ && *asked_ < earliest()))
        return buffers_.transfer ? std::min(count, buffers_.transfer) : count;
    slip();
    if (is_full()) {
        if (!has_left(lock, queued_.front()))
            return 0;
        queued_.pop_front();
    }
    const int64_t start = place();
    const int64_t limit = own_.first_after(radio_.medium.hindmost()) + own_.lookahead;
    if (limit - start >= (buffers_.transfer ? buffers_.transfer : std::min(count, RING / 8)))
        return std::min(count,
                        buffers_.transfer ? buffers_.transfer : std::min(limit, slips_->next()) - start);
    if (start > present()) {
        idle_until(std::min(start, limit));
        promise(buffers_.transfer ? start + buffers_.transfer - own_.lookahead / 2 : own_.written);
    }
    return 0;
}

void Transmitter::idle_until(int64_t end)
{
    if (end <= own_.written)
        return;
    if (!own_.written || (end - own_.written >= own_.ring_size && own_.held == Sample()))
        own_.first = end;
    const int64_t start = std::max({ own_.written, own_.first, end - own_.ring_size });
    radio_.medium.ring(own_).visit(start, end,
                                   [held = own_.held](int64_t, Sample& sample) { sample = held; });
    own_.written = end;
}

// Sends the transfer that has been filled, unless it is late.
void Transmitter::send_transfer()
{
    const int64_t start = place(), count = filling_.size();
    if (start >= earliest() && !dropping_) {
        if (in_burst_ && !asked_)
            notice_underflow(start);
        put_on_air(start);
        asked_.reset();
        if (buffers_.transfer)
            queued_.push_back(own_.written - pipeline());
        if (!habits_.close_discards)
            promise(own_.written);
        in_burst_ = true;
        // A stream with no times has no bursts: it is dry whenever its host is at rest.
        own_.mid_burst = habits_.time == Time::EXACT;
    } else {
        if (!dropping_)
            report(SOAPY_SDR_TIME_ERROR, start, radio_.stamp(start / own_.tx.rate));
        dropping_ = late_ == Late::DROPPED;
        asked_ = start + count;
    }
    filling_.clear();
}

void Transmitter::put_on_air(int64_t start)
{
    const Settings& settings = radio_.settings;
    const size_t count = filling_.size();
    if (!held_back_.empty()) {
        filling_.insert(filling_.begin(), held_back_.begin(), held_back_.end());
        held_back_.assign(filling_.begin() + count, filling_.end());
    }
    idle_until(start);
    const float gain = amplitude(own_.tx.gain);
    const auto sent = [&](Sample sample) {
        return amplified(mixed(converted(sample, settings.converter), settings.tx.imbalance), gain,
                         settings.saturation);
    };
    radio_.medium.ring(own_).visit(
        start, start + count, [&](int64_t index, Sample& sample) { sample = sent(filling_[index - start]); });
    if (habits_.holds_last_sample)
        own_.held = sent(filling_[count - 1]);
    own_.written = start + count;
    own_.granted = 0;
}

void Transmitter::end_burst()
{
    const int64_t end = filling_.empty() ? own_.written : place() + int64_t(filling_.size());
    if (!filling_.empty()) {
        if (habits_.remainder == Remainder::PADDED)
            filling_.resize(buffers_.transfer);
        send_transfer();
    }
    if (habits_.acknowledges && (in_burst_ || !habits_.tells_late))
        report(0, end, radio_.stamp(end / own_.tx.rate));
    asked_.reset();
    own_.mid_burst = in_burst_ = dropping_ = false;
}

int Transmitter::write(Lock& lock, const Sample* in, size_t count, int flags, long long stamp,
                       Wall::time_point deadline)
{
    if (radio_.is_unplugged())
        return Radio::fail(lock);
    if (habits_.needs_activation && !active_)
        return int(count);
    const bool timed = flags & SOAPY_SDR_HAS_TIME && habits_.time == Time::EXACT;
    if (timed && !aim(stamp))
        return SOAPY_SDR_TIME_ERROR;
    if (!timed && habits_.last_write_times && !filling_.empty())
        asked_.reset();
    const int64_t most = habits_.writes_one_transfer ? std::min<int64_t>(count, mtu()) : count;
    int64_t taken = 0;
    bool timed_out = false;
    own_.writing = true;
    while (taken < most && !timed_out && !radio_.is_unplugged()) {
        const int64_t piece = radio_.has_started() ? room(lock, most - taken) : 0;
        if (!piece) {
            timed_out = !wait(lock, deadline, is_full() ? std::optional(queued_.front()) : std::nullopt);
            continue;
        }
        filling_.insert(filling_.end(), in + taken, in + taken + piece);
        taken += piece;
        if (int64_t(filling_.size()) >= buffers_.transfer || habits_.remainder == Remainder::NONE)
            send_transfer();
        if (!buffers_.transfer && !(slips_ && slips_->next() <= own_.written))
            break;
    }
    own_.writing = false;
    if (taken && habits_.time == Time::EXACT)
        own_.unfinished = place(), own_.granted = 0;
    if (radio_.is_unplugged())
        return Radio::fail(lock);
    if (timed && filling_.empty() && !taken && !dropping_)
        asked_.reset();
    if (timed_out && (!taken || habits_.miscounts_timeout))
        return SOAPY_SDR_TIMEOUT;
    if (flags & SOAPY_SDR_END_BURST && taken == int64_t(count) && habits_.remainder != Remainder::KEPT)
        end_burst();
    return int(taken);
}

bool Transmitter::drain(Lock& lock, Wall::time_point deadline)
{
    while (!queued_.empty() && !has_left(lock, queued_.back()))
        if (!wait(lock, deadline))
            return false;
    return true;
}

// Reports the gap before `start`, unless it is a slip's or has been reported.
void Transmitter::notice_underflow(int64_t start)
{
    if (start > std::max({ own_.written, resumed_, dry_until_ }))
        report(SOAPY_SDR_UNDERFLOW, own_.written, radio_.stamp(own_.written / own_.tx.rate));
    dry_until_ = start;
}

void Transmitter::report(int code, int64_t sample, long long stamp)
{
    if ((code == SOAPY_SDR_TIME_ERROR && !habits_.tells_late) ||
        (code == SOAPY_SDR_UNDERFLOW && !habits_.tells_underflow))
        return;
    if (code)
        SoapySDR::log(SOAPY_SDR_SSI, code == SOAPY_SDR_TIME_ERROR ? "L" : "U");
    const int flags =
        (habits_.time == Time::EXACT ? SOAPY_SDR_HAS_TIME : 0) | (code ? 0 : SOAPY_SDR_END_BURST);
    if (reports_.size() < MAX_REPORTS)
        reports_.push_back({ code, flags, sample, stamp });
    reported_.notify_all();
}

int Transmitter::status(Lock& lock, int& flags, long long& stamp, Wall::time_point deadline)
{
    if (!habits_.has_status)
        return SOAPY_SDR_NOT_SUPPORTED;
    while (true) {
        if (radio_.is_unplugged()) { // UHD asks again at once, for as long as its block exists
            reported_.wait_until(lock, deadline);
            return SOAPY_SDR_STREAM_ERROR;
        }
        if (habits_.in_usb && active_)
            notice_underflow(earliest());
        // The end of a burst is acknowledged once it has left, and a fault is told at once.
        const auto due = std::find_if(reports_.begin(), reports_.end(), [&](const Report& report) {
            return report.code || report.sample <= present();
        });
        if (due != reports_.end()) {
            const Report report = *due;
            reports_.erase(due);
            flags = report.flags;
            stamp = report.stamp;
            return report.code;
        }
        if (Wall::now() >= deadline)
            return SOAPY_SDR_TIMEOUT;
        if (reports_.empty() && !habits_.in_usb)
            reported_.wait_until(lock, deadline);
        else
            wait(lock, deadline);
    }
}

} // namespace virtual_radio
