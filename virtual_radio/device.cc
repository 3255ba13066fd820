// The radio as SoapySDR sees it.
#include "transmitter.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;

double nearest(double value, const RangeList& ranges)
{
    if (std::isnan(value))
        throw std::runtime_error("ifdma_virtual: a frequency, rate or gain is not a number");
    double best = ranges[0].minimum();
    for (const Range& range : ranges)
        if (value >= (best + range.minimum()) / 2)
            best = std::clamp(value, range.minimum(), range.maximum());
    return best;
}

Wall::time_point after(long microseconds) { return Wall::now() + std::chrono::microseconds(microseconds); }

class Device : public SoapySDR::Device
{
public:
    explicit Device(const Kwargs& arguments)
        : radio_(arguments),
          habits_(radio_.habits),
          receiver_(radio_),
          transmitter_(radio_, receiver_)
    {
        for (const int way : { SOAPY_SDR_TX, SOAPY_SDR_RX }) {
            antennas_[way] = habits_.first_antenna[way];
            set_filter(way, habits_.first_filter);
        }
    }

    std::string getDriverKey() const override { return "ifdma_virtual"; }
    std::string getHardwareKey() const override { return "ifdma_virtual"; }
    size_t getNumChannels(int way) const override
    {
        return way == SOAPY_SDR_RX ? radio_.settings.antennas : habits_.sends;
    }
    bool getFullDuplex(int, size_t) const override { return habits_.full_duplex; }

    Names listAntennas(int way, size_t) const override { return habits_.antennas[way]; }
    std::string getAntenna(int way, size_t) const override { return antennas_[way]; }
    void setAntenna(int way, size_t, const std::string& name) override
    {
        const Names& names = habits_.antennas[way];
        if (habits_.name.empty() || std::count(names.begin(), names.end(), name))
            antennas_[way] = name;
        else if (names.size() > 1)
            throw std::runtime_error("ifdma_virtual: a " + habits_.name + " has no antenna '" + name + "'");
    }

    Names listGains(int, size_t) const override { return { "AMP" }; }
    Range getGainRange(int, size_t, const std::string&) const override { return GAINS; }
    double getGain(int way, size_t antenna, const std::string&) const override
    {
        return getGain(way, antenna);
    }
    void setGain(int way, size_t antenna, const std::string&, double gain) override
    {
        setGain(way, antenna, gain);
    }

    // SoapySDR's own overall gain would count from the bottom of the range.
    Range getGainRange(int, size_t) const override { return GAINS; }
    double getGain(int way, size_t antenna) const override
    {
        const Lock lock = radio_.medium.admit();
        return way == SOAPY_SDR_TX ? radio_.medium.own().tx.gain : receiver_.gains.at(antenna);
    }
    void setGain(int way, size_t antenna, double asked) override
    {
        const double gain = nearest(asked, { GAINS });
        const Lock lock = radio_.medium.admit();
        (way == SOAPY_SDR_TX ? radio_.medium.own().tx.gain : receiver_.gains.at(antenna)) = gain;
    }

    bool hasGainMode(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX && habits_.has_automatic_gain;
    }
    bool getGainMode(int way, size_t) const override { return hasGainMode(way, 0) && said_automatic_; }
    void setGainMode(int way, size_t, bool automatic) override
    {
        const Lock lock = radio_.medium.admit();
        if (hasGainMode(way, 0))
            receiver_.automatic_gain = said_automatic_ = automatic;
    }

    Names listFrequencies(int, size_t) const override { return { "RF" }; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return habits_.frequencies;
    }
    double getFrequency(int way, size_t, const std::string& stage) const override
    {
        return stage == "RF" ? get(way).frequency : 0;
    }
    void setFrequency(int way, size_t, const std::string& stage, double frequency, const Kwargs&) override
    {
        if (stage == "RF")
            set(way, &Chain::frequency, nearest(frequency, habits_.frequencies));
    }

    double getMasterClockRate() const override { return habits_.rates.back().maximum(); }
    RangeList getSampleRateRange(int, size_t) const override
    {
        if (!habits_.lists_whole_rates)
            return habits_.rates;
        RangeList rates;
        for (double rate = habits_.rates[0].minimum(); rate <= habits_.rates[0].maximum(); rate += 1e6)
            rates.emplace_back(rate, rate);
        return rates;
    }
    double getSampleRate(int way, size_t) const override { return get(way).rate; }
    void setSampleRate(int way, size_t, double asked) override
    {
        const double rate = nearest(asked, habits_.rates);
        if (habits_.refuses_rates && rate != asked)
            throw std::runtime_error("ifdma_virtual: a " + habits_.name + " has no such sample rate");
        set(way, &Chain::rate, rate);
        set_filter(way, filters_[way]);
    }

    RangeList getBandwidthRange(int, size_t) const override { return habits_.filters; }
    double getBandwidth(int way, size_t) const override { return get(way).filter; }
    void setBandwidth(int way, size_t, double width) override { set_filter(way, width); }

    bool hasHardwareTime(const std::string& what) const override
    {
        return what.empty() && habits_.time != Time::NONE;
    }
    long long getHardwareTime(const std::string&) const override
    {
        const Lock lock = radio_.medium.admit();
        const int speed = habits_.time == Time::DOUBLED ? 2 : 1;
        return habits_.time == Time::NONE ? 0 : radio_.stamp(speed * radio_.local_now());
    }
    void setHardwareTime(long long time, const std::string& what) override
    {
        const Lock lock = radio_.medium.admit();
        if (what != "CMD")
            radio_.set_stamp(time);
    }

    Names getStreamFormats(int, size_t) const override { return { SOAPY_SDR_CF32 }; }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList arguments;
        for (const std::string& name : habits_.stream_arguments)
            arguments.emplace_back().key = name;
        return arguments;
    }
    size_t getStreamMTU(Stream* stream) const override
    {
        const int64_t mtu = sends(stream) ? transmitter_.mtu() : receiver_.mtu();
        return mtu ? mtu : BLOCK;
    }

    Stream* setupStream(int way, const std::string& format, const std::vector<size_t>& antennas,
                        const Kwargs& arguments) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("ifdma_virtual: the samples are complex float, not " + format);
        if (!getNumChannels(way))
            throw std::runtime_error("ifdma_virtual: a " + habits_.name + " only receives");
        const Lock lock = radio_.medium.admit();
        way == SOAPY_SDR_TX ? transmitter_.open(arguments) : receiver_.open(arguments, antennas);
        return reinterpret_cast<Stream*>(&handles_[way]);
    }

    void closeStream(Stream* stream) override
    {
        const Lock lock = radio_.medium.admit();
        sends(stream) ? transmitter_.close() : receiver_.stop();
    }

    int activateStream(Stream* stream, int flags, long long time, size_t count) override
    {
        const Lock lock = radio_.medium.admit();
        if (radio_.is_unplugged())
            return SOAPY_SDR_STREAM_ERROR;
        const bool timed = flags & SOAPY_SDR_HAS_TIME && habits_.time == Time::EXACT;
        sends(stream) ? start_sending() : start_receiving(timed ? std::optional(time) : std::nullopt, count);
        return 0;
    }

    int deactivateStream(Stream* stream, int, long long) override
    {
        const Lock lock = radio_.medium.admit();
        sends(stream) ? transmitter_.stop() : receiver_.stop();
        return 0;
    }

    // A half-duplex radio turns round by itself for a read or a write.
    int readStream(Stream*, void* const* out, size_t count, int& flags, long long& time,
                   long timeout) override
    {
        const auto deadline = after(timeout);
        Lock lock = radio_.medium.admit();
        if (!habits_.full_duplex && transmitter_.is_active()) {
            if (!transmitter_.drain(lock, deadline))
                return SOAPY_SDR_TIMEOUT;
            start_receiving(std::nullopt, 0);
        }
        return receiver_.read(lock, out, count, flags, time, deadline);
    }

    int writeStream(Stream*, const void* const* in, size_t count, int& flags, long long time,
                    long timeout) override
    {
        const auto deadline = after(timeout);
        Lock lock = radio_.medium.admit();
        if (!habits_.full_duplex)
            start_sending();
        return transmitter_.write(lock, static_cast<const Sample*>(in[0]), count, flags, time, deadline);
    }

    int readStreamStatus(Stream* stream, size_t& channels, int& flags, long long& time, long timeout) override
    {
        const auto deadline = after(timeout);
        Lock lock = radio_.medium.admit();
        channels = 1;
        flags = 0;
        return sends(stream) ? transmitter_.status(lock, flags, time, deadline)
                             : receiver_.status(lock, deadline);
    }

private:
    bool sends(const void* stream) const { return stream == &handles_[SOAPY_SDR_TX]; }

    void start_sending()
    {
        if (!habits_.full_duplex)
            receiver_.stop();
        transmitter_.start();
    }

    void start_receiving(std::optional<long long> time, size_t count)
    {
        if (!habits_.full_duplex)
            transmitter_.stop();
        receiver_.start(time, count);
    }

    Chain get(int way) const
    {
        const Lock lock = radio_.medium.admit();
        return way == SOAPY_SDR_TX ? radio_.medium.own().tx : receiver_.chain;
    }

    void set(int way, double Chain::* field, double value)
    {
        const Lock lock = radio_.medium.admit();
        Slot& own = radio_.medium.own();
        const bool sending = way == SOAPY_SDR_TX;
        Chain& chain = sending ? own.tx : receiver_.chain;
        if (field == &Chain::rate && value != chain.rate && (sending ? own.written > 0 : own.receiving))
            throw std::runtime_error("ifdma_virtual: set the sample rate before streaming");
        chain.*field = value;
    }

    // A width of 0 has the filter follow the sample rate if it can, and is otherwise its narrowest.
    void set_filter(int way, double width)
    {
        if (habits_.filters.empty())
            return;
        const bool follows = !width && !habits_.first_filter;
        set(way, &Chain::filter,
            nearest(follows ? habits_.filter_share * get(way).rate : width, habits_.filters));
        filters_[way] = width;
    }

    mutable Radio radio_;
    const Habits& habits_;
    Receiver receiver_;
    Transmitter transmitter_;
    std::string antennas_[2];
    double filters_[2] = {}; // the widths that were asked for
    bool said_automatic_ = habits_.starts_automatic && !habits_.hides_automatic;
    char handles_[2] = {};
};

// Found only by name, so that it never stands in for a real radio.
SoapySDR::KwargsList find(const Kwargs& arguments)
{
    const auto driver = arguments.find("driver");
    if (driver == arguments.end() || driver->second != "ifdma_virtual")
        return {};
    return { arguments };
}

SoapySDR::Device* make(const Kwargs& arguments) { return new Device(arguments); }

const SoapySDR::Registry registry("ifdma_virtual", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace virtual_radio
