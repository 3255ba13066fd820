// The radio as SoapySDR sees it.
#include "radio.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

namespace virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using Names = std::vector<std::string>;

const Range FREQUENCIES(0, 7e9), RATES(1e4, 32e6), GAINS(-30, 90);

class Device : public SoapySDR::Device
{
public:
    explicit Device(const Kwargs& arguments) : radio_(arguments) {}

    std::string getDriverKey() const override { return "ifdma_virtual"; }
    std::string getHardwareKey() const override { return "ifdma_virtual"; }
    size_t getNumChannels(int) const override { return 1; }
    bool getFullDuplex(int, size_t) const override { return true; }

    Names listAntennas(int, size_t) const override { return { "TX/RX", "RX2" }; }
    void setAntenna(int way, size_t, const std::string& name) override { antennas_[way] = name; }
    std::string getAntenna(int way, size_t) const override { return antennas_[way]; }

    Names listGains(int, size_t) const override { return { "AMP" }; }
    Range getGainRange(int, size_t, const std::string&) const override { return GAINS; }
    double getGain(int way, size_t, const std::string&) const override { return radio_.chain(way).gain; }
    void setGain(int way, size_t, const std::string&, double gain) override
    {
        set(way, &Chain::gain, gain, GAINS);
    }

    // SoapySDR's own overall gain would count from the bottom of the range.
    Range getGainRange(int, size_t) const override { return GAINS; }
    double getGain(int way, size_t) const override { return radio_.chain(way).gain; }
    void setGain(int way, size_t, double gain) override { set(way, &Chain::gain, gain, GAINS); }

    Names listFrequencies(int, size_t) const override { return { "RF" }; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override { return { FREQUENCIES }; }
    double getFrequency(int way, size_t, const std::string& stage) const override
    {
        return stage == "RF" ? radio_.chain(way).frequency : 0;
    }
    void setFrequency(int way, size_t, const std::string& stage, double frequency, const Kwargs&) override
    {
        if (stage == "RF")
            set(way, &Chain::frequency, frequency, FREQUENCIES);
    }

    RangeList getSampleRateRange(int, size_t) const override { return { RATES }; }
    double getSampleRate(int way, size_t) const override { return radio_.chain(way).rate; }
    void setSampleRate(int way, size_t, double rate) override { set(way, &Chain::rate, rate, RATES); }
    double getMasterClockRate() const override { return RATES.maximum(); }

    bool hasHardwareTime(const std::string& what) const override { return what.empty(); }
    long long getHardwareTime(const std::string&) const override { return radio_.time(); }
    void setHardwareTime(long long time, const std::string& what) override
    {
        if (what != "CMD")
            radio_.set_time(time);
    }

    Names getStreamFormats(int, size_t) const override { return { SOAPY_SDR_CF32 }; }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    size_t getStreamMTU(Stream*) const override { return BLOCK; }

    Stream* setupStream(int way, const std::string& format, const std::vector<size_t>&, const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("ifdma_virtual: the samples are complex float, not " + format);
        if (way == SOAPY_SDR_TX)
            radio_.set_sending(true);
        return reinterpret_cast<Stream*>(&handles_[way]);
    }

    void closeStream(Stream* stream) override
    {
        deactivateStream(stream, 0, 0);
        if (sends(stream))
            radio_.set_sending(false);
    }

    int activateStream(Stream* stream, int flags, long long time, size_t count) override
    {
        if (!sends(stream))
            radio_.start_receiving(flags & SOAPY_SDR_HAS_TIME ? std::optional(time) : std::nullopt, count);
        return 0;
    }

    // UHD may deactivate a transmitter after every burst, so that does not mean it has left.
    int deactivateStream(Stream* stream, int, long long) override
    {
        sends(stream) ? radio_.end_burst() : radio_.stop_receiving();
        return 0;
    }

    int readStream(Stream*, void* const* out, size_t count, int& flags, long long& time, long timeout) override
    {
        return radio_.read(static_cast<Sample*>(out[0]), count, flags, time, timeout);
    }

    int writeStream(Stream*, const void* const* in, size_t count, int& flags, long long time, long timeout) override
    {
        return radio_.write(static_cast<const Sample*>(in[0]), count, flags, time, timeout);
    }

    int readStreamStatus(Stream* stream, size_t& channels, int& flags, long long& time, long timeout) override
    {
        channels = 1;
        flags = SOAPY_SDR_HAS_TIME;
        return sends(stream) ? radio_.next_report(time, timeout) : SOAPY_SDR_NOT_SUPPORTED;
    }

private:
    bool sends(const void* stream) const { return stream == &handles_[SOAPY_SDR_TX]; }
    void set(int way, double Chain::*field, double value, const Range& range)
    {
        if (std::isnan(value))
            throw std::runtime_error("ifdma_virtual: a frequency, rate or gain is not a number");
        radio_.set(way, field, std::clamp(value, range.minimum(), range.maximum()));
    }

    mutable Radio radio_;
    std::string antennas_[2] = { "TX/RX", "RX2" };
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
