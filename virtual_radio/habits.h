// How each kind of radio behaves behind its SoapySDR driver. The defaults are the plain virtual radio's.
#pragma once

#include <SoapySDR/Types.hpp>
#include <cstdint>

namespace virtual_radio {

using Names = std::vector<std::string>;

constexpr int64_t LONGEST_TRANSFER = 1 << 19; // samples
constexpr int64_t DEEPEST_QUEUE = 1 << 22;    // samples; a LimeSDR's is the deepest

// Every kind has the same overall gain, in dB, so that levels on the medium are easy to foresee.
inline const SoapySDR::Range GAINS(-30, 90);

// A stream moves whole transfers, of which so many may wait.
struct Buffers {
    int64_t transfer = 0; // samples; 0 if they move as they come
    int64_t count = 0;
    int64_t headers = 0; // samples' worth in each transfer, which the driver counts as part of its size
};

enum class Time {
    NONE,
    DOUBLED, // from one transfer to the next, it counts bytes for samples
    EXACT,
};

// Which samples a receiver drops when its queue is full.
enum class Drops { OLDEST, NEWEST, ALL };

// How a receiver shows that it has lost samples, besides any jump in its time.
enum class Loss { UNTOLD, BY_STATUS, BY_READ };

// What becomes of a part-filled transfer at the end of a burst.
enum class Remainder {
    NONE,   // no transfer waits to be filled
    SENT,   // as it is
    PADDED, // with zeros
    KEPT,   // until it is filled
};

// What becomes of a burst whose time has passed.
enum class Late { DROPPED, TRIMMED };

struct Habits {
    std::string name;
    bool sends = true, full_duplex = true;
    Time time = Time::EXACT;
    int bits = 0;
    double noise = -70; // dB of full scale
    float leakage = 0;  // of full scale
    SoapySDR::RangeList frequencies = { { 0, 7e9 } }, rates = { { 1e4, 32e6 } };
    bool lists_whole_rates = false; // it lists only whole MS/s, and takes the others too
    bool refuses_rates = false;     // out of its range, where others take the nearest
    Names antennas[2] = { { "TX/RX", "RX2" }, { "TX/RX", "RX2" } }; // to send, and to receive
    std::string first_antenna[2] = { "TX/RX", "RX2" };
    bool has_automatic_gain = false, starts_automatic = false;
    bool hides_automatic = false; // it reads as off until it is set

    SoapySDR::RangeList filters; // widths in hertz; empty if there is no analogue filter
    double first_filter = 0;     // 0 if it follows the sample rate until it is set
    double filter_share = 1;     // of the sample rate, while it follows

    Names stream_arguments; // those that the driver lists
    Buffers (*buffers)(bool sending, double rate, const SoapySDR::Kwargs& arguments) = nullptr;

    Drops drops = Drops::OLDEST;
    Loss loss = Loss::BY_READ;

    int in_usb = 0;                   // transfers that are always on their way, of zeros if need be
    int in_radio = 0;                 // samples that follow those, in its own memory
    bool writes_one_transfer = false; // at most, in a call
    bool miscounts_timeout = false;   // a write that times out says nothing of the samples that it kept
    Remainder remainder = Remainder::NONE;
    Late late = Late::DROPPED;
    bool has_late_policy = false;  // underflow_policy=next_burst has it dropped
    bool refuses_overlap = false;  // the write fails, if it is timed before the last one's end
    bool last_write_times = false; // a transfer has the time of the last write into it, or none
    bool needs_activation = false; // or what is written is lost
    bool stop_discards = false, close_discards = false; // what is queued
    bool holds_last_sample = false;                     // when it runs dry
    size_t held_back = 0; // samples that stay in its interpolators until more follow
    bool has_status = true, tells_late = true, tells_underflow = true, acknowledges = false;
};

// The plain radio's, if the name is empty.
const Habits& habits_of(const std::string& name);

} // namespace virtual_radio
