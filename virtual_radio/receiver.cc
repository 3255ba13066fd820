// Samples are made when they are asked for, block by block, and given once their whole transfer has arrived.
// Where the air does not wait, a full queue is worked out afterwards, from how far the reader is behind.
#include "receiver.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <stdexcept>
#include <utility>

namespace virtual_radio {
namespace {

constexpr double AUTOMATIC_LEVEL = -12; // dB of full scale, to which automatic gain brings all that it hears

} // namespace

Receiver::Receiver(Radio& radio)
    : chain(radio.medium.own().tx),
      automatic_gain(radio.habits.starts_automatic),
      radio_(radio),
      own_(radio.medium.own())
{
    gains.fill(chain.gain);
    for (size_t antenna = 0; antenna < radio.settings.antennas; ++antenna)
        channels_.emplace_back(radio.settings, antenna);
}

void Receiver::open(const SoapySDR::Kwargs& arguments, std::vector<size_t> antennas)
{
    antennas.resize(std::max<size_t>(antennas.size(), 1));
    for (size_t antenna : antennas)
        if (antenna >= channels_.size())
            throw std::runtime_error("ifdma_virtual: to receive on channel " + std::to_string(antenna) +
                                     ", give antennas=" + std::to_string(antenna + 1));
    buffers_ = radio_.buffers(false, chain.rate, arguments);
    stop();
    streamed_.clear();
    for (size_t antenna : antennas)
        streamed_.push_back({ antenna, {} });
}

void Receiver::clear_queues()
{
    for (Antenna& antenna : streamed_)
        antenna.queue.clear();
}

void Receiver::start(std::optional<long long> stamp, size_t count)
{
    // UHD starts several antennas together by a time a little ahead. Nothing is to be sent before that.
    if (stamp && streamed_.size() > 1 && radio_.settings.waits && !radio_.medium->started)
        radio_.medium->now = std::max(radio_.medium->now, time_of(radio_.sample_at(*stamp, chain.rate)));
    next_ = int64_t(std::ceil(radio_.settings.clock.local(radio_.medium->now) * chain.rate));
    made_ = next_ / BLOCK * BLOCK;
    clear_queues();
    if (stamp)
        next_ = std::max(next_, radio_.sample_at(*stamp, chain.rate));
    first_ = transfer_end_ = next_;
    stop_ = count ? next_ + int64_t(count) : INT64_MAX;
    const int64_t period = std::llround(radio_.settings.overflow_every * chain.rate);
    next_overflow_ = period ? next_ + period : INT64_MAX;
    overrun_at_ = INT64_MAX;
    slips_ = Slips(radio_.settings.rx.slips, chain.rate, next_);
    own_.heard = time_of(made_);
    own_.receiving = active_ = true;
    reading_ = false;
}

int64_t Receiver::capacity() const
{
    return buffers_.transfer ? buffers_.transfer * buffers_.count : RING / 2;
}

// The end of the transfer that holds the next sample.
int64_t Receiver::transfer_end()
{
    if (next_ >= transfer_end_)
        transfer_end_ = buffers_.transfer ? next_ + buffers_.transfer : (next_ / BLOCK + 1) * BLOCK;
    return transfer_end_;
}

void Receiver::overrun(int64_t arrived)
{
    const Drops drops = radio_.habits.drops;
    const int64_t transfer = buffers_.transfer ? buffers_.transfer : BLOCK;
    const int64_t excess = (arrived - next_ - capacity()) / transfer * transfer;
    if (excess <= 0 || overrun_at_ != INT64_MAX)
        return;
    overrun_at_ = drops == Drops::NEWEST ? next_ + capacity() : next_;
    overrun_end_ = next_ + excess + (drops == Drops::OLDEST ? 0 : capacity());
}

// Steps over whatever is lost before the next sample, and returns whether the read is to say so.
bool Receiver::skip_losses()
{
    const int64_t before = next_;
    bool told = false;
    if (next_ >= overrun_at_) {
        next_ = std::max(next_, overrun_end_);
        overrun_at_ = INT64_MAX;
        told = true;
    }
    if (next_ >= next_overflow_) {
        next_ += radio_.settings.overflow_samples;
        next_overflow_ = next_ + std::llround(radio_.settings.overflow_every * chain.rate);
        told = true;
    }
    while (next_ >= slips_.next()) {
        next_ += slips_.take();
        told |= buffers_.transfer > 0; // to a real radio, a slip is a loss like any other
    }
    if (next_ == before && !told)
        return false;
    own_.receiving = next_ < stop_;
    untold_loss_ = true;
    return told && radio_.habits.loss == Loss::BY_READ;
}

// Makes one more block on the way to the sample `wanted`, if its time has come.
bool Receiver::make_block(Lock& lock, int64_t wanted)
{
    Medium& medium = radio_.medium;
    const bool waits = radio_.settings.waits;
    if (!waits && next_ >= made_ + BLOCK) {
        made_ = next_ / BLOCK * BLOCK;
        clear_queues();
    }
    // Never faster than real time, or an empty medium would spin.
    if (making_ || (waits && Wall::now() < due_))
        return false;
    const int64_t start = made_;
    const double end = time_of(start + BLOCK);
    // What an untimed radio sends in answer to a transfer leaves at once, so time must stop for it just
    // there.
    const bool timed = radio_.habits.time == Time::EXACT;
    const double look = timed ? INFINITY : time_of((wanted + BLOCK - 1) / BLOCK * BLOCK);
    making_ = true;
    if (!radio_.may_hear(lock, end, look, chain.rate))
        return making_ = false;
    const double slack = std::max(GRANT, buffers_.transfer / chain.rate);
    due_ = std::max(due_, Wall::now() - seconds(slack)) + seconds(BLOCK / chain.rate);
    medium->now = std::max(medium->now, end);
    std::vector<Emitter> emitters;
    for (const Slot& slot : medium->slots)
        if (slot.written)
            emitters.push_back({ slot, medium.ring(slot), &slot == &own_ });
    struct Made {
        size_t antenna;
        Chain rx;
        Block block;
        double level;
    };
    std::vector<Made> made(streamed_.size());
    for (size_t i = 0; i < made.size(); ++i) {
        made[i].antenna = streamed_[i].index, made[i].rx = chain;
        made[i].rx.gain = (automatic_gain ? settled_gains_ : gains)[made[i].antenna];
    }
    lock.unlock();
    for (Made& each : made)
        each.level = channels_[each.antenna].receive(emitters, each.rx, start, each.block);
    lock.lock();
    making_ = false;
    for (const Made& each : made)
        settled_gains_[each.antenna] =
            std::clamp(AUTOMATIC_LEVEL - each.level, GAINS.minimum(), GAINS.maximum());
    if (made_ == start && made.size() == streamed_.size()) { // else the stream was started anew meanwhile
        for (size_t i = 0; i < made.size(); ++i) {
            std::vector<Sample>& queue = streamed_[i].queue;
            const int64_t unread = std::clamp<int64_t>(made_ - next_, 0, queue.size());
            if (2 * unread <= int64_t(queue.size()))
                queue.erase(queue.begin(), queue.end() - unread);
            queue.insert(queue.end(), made[i].block.begin(), made[i].block.end());
        }
        made_ += BLOCK;
        own_.heard = end;
    }
    return true;
}

// A plain radio also gives the further blocks that are due, up to the sample `most`, so that a host which has
// fallen behind is called less often. No host is looked at for those: this one has samples coming to it.
void Receiver::catch_up(Lock& lock, int64_t most)
{
    while (!buffers_.transfer && made_ == transfer_end_ && made_ + BLOCK <= most &&
           radio_.is_settled(time_of(made_ + BLOCK)) && make_block(lock, made_ + BLOCK))
        transfer_end_ = made_;
}

bool Receiver::wait(Lock& lock, Wall::time_point deadline)
{
    own_.rx_awaits = time_of(made_ + BLOCK);
    const bool held_up = radio_.settings.waits && radio_.medium.is_held_up(own_, own_.rx_awaits);
    return Radio::pause(lock, deadline, held_up ? &own_.rx_bell : nullptr);
}

int Receiver::read(Lock& lock, void* const* out, size_t count, int& flags, long long& stamp,
                   Wall::time_point deadline)
{
    flags = 0;
    // UHD's source stops only once a read has timed out.
    if (radio_.is_unplugged() && active_)
        return Radio::fail(lock);
    if (own_.receiving && !radio_.settings.waits)
        overrun(int64_t(radio_.local_now() * chain.rate));
    if (own_.receiving && skip_losses())
        return SOAPY_SDR_OVERFLOW;
    const auto has_arrived = [&] { return own_.receiving && made_ >= transfer_end(); };
    reading_ = true;
    // GNU Radio sleeps after a timeout. The air would wait for that, so the others would time out and sleep
    // in turn, for ever. So a host that is willing to wait at all outwaits such a sleep, while the air is
    // running.
    const auto began = Wall::now();
    const auto extended =
        deadline - began > seconds(0.02) ? std::max(deadline, began + seconds(0.4)) : deadline;
    const auto until = [&] {
        return own_.receiving && radio_.settings.waits && radio_.medium->started ? extended : deadline;
    };
    while (!has_arrived() && (make_block(lock, transfer_end()) || wait(lock, until()))) {
    }
    if (has_arrived())
        catch_up(lock, std::min(next_ + int64_t(count), stop_));
    // After a timeout the host still counts as reading: GNU Radio sleeps before it calls such a source again.
    if (!has_arrived())
        return SOAPY_SDR_TIMEOUT;
    reading_ = false;
    const int64_t given = std::min({ next_ + int64_t(count), transfer_end(), next_overflow_, overrun_at_,
                                     slips_.next(), stop_ }) -
                          next_;
    if (given < 0) // one loss has run into another
        return read(lock, out, count, flags, stamp, deadline);
    for (size_t i = 0; i < streamed_.size(); ++i)
        std::copy_n(streamed_[i].queue.end() - (made_ - next_), given, static_cast<Sample*>(out[i]));
    const Time time = radio_.habits.time;
    const int64_t excess = time == Time::DOUBLED ? transfer_end_ - buffers_.transfer - first_ : 0;
    if (time != Time::NONE)
        stamp = radio_.stamp((next_ + excess) / chain.rate);
    next_ += given;
    own_.receiving = next_ < stop_;
    flags = (time == Time::NONE ? 0 : SOAPY_SDR_HAS_TIME) | (next_ < stop_ ? 0 : SOAPY_SDR_END_BURST);
    return int(given);
}

int Receiver::status(Lock& lock, Wall::time_point deadline)
{
    if (radio_.habits.loss != Loss::BY_STATUS)
        return SOAPY_SDR_NOT_SUPPORTED;
    while (!std::exchange(untold_loss_, false))
        if (!Radio::pause(lock, deadline))
            return SOAPY_SDR_TIMEOUT;
    return SOAPY_SDR_OVERFLOW;
}

void Receiver::run_unread(Lock& lock)
{
    if (!buffers_.transfer || !radio_.settings.waits)
        return;
    while (is_unread() && radio_.rests(lock, own_) && is_unread() && make_block(lock, made_ + BLOCK))
        if (made_ - next_ > capacity() + buffers_.transfer)
            overrun_at_ = overrun_end_ = next_ += buffers_.transfer;
}

} // namespace virtual_radio
