// Each entry was read from the source of the driver and the library that it names.
#include "habits.h"

#include "settings.h"

#include <algorithm>
#include <stdexcept>

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;

// The drivers take a size that is missing or 0 as their default.
int64_t size(const Kwargs& arguments, const std::string& name, int64_t usual)
{
    const int64_t given = arguments.count(name) ? parse(name, arguments.at(name), 0, 1e9) : 0;
    return given ? given : usual;
}

int64_t rounded_up(int64_t value, int64_t step) { return (value + step - 1) / step * step; }

int64_t power_of_two_from(double least)
{
    return int64_t(1) << int(std::ceil(std::log2(std::max(least, 1.0))));
}

Habits real(const std::string& name, int bits)
{
    Habits habits;
    habits.name = name;
    habits.bits = bits;
    habits.noise = bits == 8 ? -45 : -70; // or silence would round to zeros
    habits.leakage = amplitude(-62);      // 50 dB below a signal that is 12 dB below full scale
    habits.close_discards = true;
    return habits;
}

void name_antennas(Habits& habits, const Names& sending, const Names& receiving)
{
    habits.antennas[0] = sending;
    habits.antennas[1] = receiving;
    habits.first_antenna[0] = sending.empty() ? "" : sending.back();
    habits.first_antenna[1] = receiving.back();
}

// SoapyHackRF 0.3.3 and libhackrf 2022.09.
Habits hackrf()
{
    Habits habits = real("hackrf", 8);
    habits.full_duplex = false;
    habits.time = Time::NONE;
    habits.frequencies = { { 0, 7.25e9 } };
    habits.rates = { { 1e6, 20e6 } };
    habits.lists_whole_rates = true;
    name_antennas(habits, { "TX/RX" }, { "TX/RX" });
    for (double megahertz :
         std::vector<double>{ 1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28 })
        habits.filters.emplace_back(megahertz * 1e6, megahertz * 1e6);
    habits.filter_share = 0.75;
    habits.stream_arguments = { "buffers" };
    habits.buffers = [](bool, double, const Kwargs& arguments) {
        return Buffers{ 131072, size(arguments, "buffers", 15) };
    };
    habits.in_usb = 4;
    habits.in_radio = 16384;
    habits.writes_one_transfer = habits.miscounts_timeout = habits.stop_discards = true;
    habits.remainder = Remainder::KEPT;
    return habits;
}

// SoapyRTLSDR 0.3.3 with an R820T tuner, but for the automatic gain that an E4000 starts with.
Habits rtlsdr()
{
    Habits habits = real("rtlsdr", 8);
    habits.sends = habits.full_duplex = habits.has_status = false;
    habits.time = Time::DOUBLED;
    habits.frequencies = { { 23.999e6, 1764e6 } };
    habits.rates = { { 225001, 300e3 }, { 900001, 3.2e6 } };
    habits.refuses_rates = true;
    name_antennas(habits, {}, { "RX" });
    habits.has_automatic_gain = habits.starts_automatic = habits.hides_automatic = true;
    habits.filters = { { 0, 8e6 } };
    habits.stream_arguments = { "bufflen", "buffers", "asyncBuffs" };
    habits.buffers = [](bool, double, const Kwargs& arguments) {
        const int64_t usual = 262144, bytes = size(arguments, "bufflen", usual);
        return Buffers{ (bytes % 512 ? usual : bytes) / 2, size(arguments, "buffers", 15) };
    };
    habits.drops = Drops::ALL;
    return habits;
}

// SoapyPlutoSDR and libiio, with the FIR filter of libad9361 for low rates.
Habits pluto()
{
    Habits habits = real("pluto", 12);
    habits.time = Time::NONE;
    habits.frequencies = { { 70e6, 6e9 } };
    habits.rates = { { 65105, 61.44e6 } };
    name_antennas(habits, { "A" }, { "A_BALANCED" });
    habits.has_automatic_gain = true;
    habits.filters = { { 0.2e6, 56e6 } };
    habits.buffers = [](bool sending, double rate, const Kwargs& arguments) {
        return Buffers{ size(arguments, "bufflen", sending ? 4096 : power_of_two_from(rate / 60)), 4 };
    };
    habits.drops = Drops::NEWEST;
    habits.loss = Loss::UNTOLD;
    habits.writes_one_transfer = true;
    habits.remainder = Remainder::PADDED;
    habits.has_status = habits.tells_underflow = false;
    return habits;
}

// SoapyLMS7 and LimeSuite 22.09, with a LimeSDR-USB.
Habits lime()
{
    Habits habits = real("lime", 12);
    habits.frequencies = { { 0, 3.8e9 } };
    habits.rates = { { 1e5, 61.44e6 } };
    name_antennas(habits, { "NONE", "BAND1", "BAND2" }, { "NONE", "LNAH", "LNAL", "LNAW", "LB1", "LB2" });
    habits.first_antenna[0] = "BAND1";
    habits.first_antenna[1] = "LNAL";
    habits.filters = { { 1.4e6, 130e6 } };
    habits.stream_arguments = { "alignPhase", "bufferLength", "latency", "linkFormat", "skipCal" };
    habits.buffers = [](bool, double rate, const Kwargs& arguments) {
        const double latency =
            arguments.count("latency") ? parse("latency", arguments.at("latency"), 0, 1) : 0.5;
        const int64_t in_usb = 16, transfer = 1020 * power_of_two_from((rate / 1e6 + 5) * latency / 2);
        return Buffers{ transfer, size(arguments, "bufferLength", DEEPEST_QUEUE) / transfer + in_usb };
    };
    habits.loss = Loss::BY_STATUS;
    habits.late = Late::TRIMMED;
    habits.remainder = Remainder::SENT;
    habits.last_write_times = habits.needs_activation = habits.stop_discards = true;
    return habits;
}

// SoapyBladeRF 0.4.1 and libbladeRF 2022.11, with a bladeRF 2.0.
Habits bladerf()
{
    Habits habits = real("bladerf", 12);
    habits.frequencies = { { 70e6, 6e9 } };
    habits.rates = { { 520834, 61.44e6 } };
    habits.refuses_rates = true;
    name_antennas(habits, { "TX" }, { "RX" });
    habits.has_automatic_gain = habits.starts_automatic = true;
    habits.filters = { { 0.2e6, 56e6 } };
    habits.first_filter = 18e6;
    habits.stream_arguments = { "buffers", "buflen", "transfers" };
    habits.buffers = [](bool, double, const Kwargs& arguments) {
        const int64_t length = rounded_up(size(arguments, "buflen", 4096), 1024), headers = length / 512 * 4;
        return Buffers{ length - headers, std::max<int64_t>(size(arguments, "buffers", 32), 2), headers };
    };
    habits.drops = Drops::NEWEST;
    habits.writes_one_transfer = habits.refuses_overlap = habits.holds_last_sample = true;
    habits.remainder = Remainder::PADDED;
    habits.late = Late::TRIMMED;
    habits.tells_late = habits.tells_underflow = false;
    habits.acknowledges = true;
    return habits;
}

// UHD, with a B200 on USB 3.
Habits b200()
{
    Habits habits = real("b200", 12);
    habits.frequencies = { { 42e6, 6.008e9 } };
    habits.rates = { { 62.5e3, 61.44e6 } };
    name_antennas(habits, { "TX/RX" }, { "TX/RX", "RX2" });
    habits.has_automatic_gain = true;
    habits.filters = { { 0.2e6, 56e6 } };
    habits.first_filter = 56e6;
    habits.stream_arguments = { "spp", "underflow_policy" };
    habits.buffers = [](bool, double, const Kwargs& arguments) {
        return Buffers{ std::min<int64_t>(size(arguments, "spp", 2040), 2040), 16 };
    };
    habits.drops = Drops::NEWEST;
    habits.late = Late::TRIMMED;
    habits.close_discards = false;
    habits.has_late_policy = true;
    habits.held_back = 24;
    habits.acknowledges = true;
    return habits;
}

} // namespace

const Habits& habits_of(const std::string& name)
{
    static const Habits all[] = { Habits(), hackrf(), rtlsdr(), pluto(), lime(), bladerf(), b200() };
    for (const Habits& habits : all)
        if (habits.name == name)
            return habits;
    throw std::runtime_error(
        "ifdma_virtual: like must be hackrf, rtlsdr, pluto, lime, bladerf or b200, not '" + name + "'");
}

} // namespace virtual_radio
