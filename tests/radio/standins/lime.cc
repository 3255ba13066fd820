// Imitates LimeSuite 22.09 with one LimeSDR-USB, for LD_PRELOAD under the real SoapyLMS7 module.
//
// It takes the place of the library's device and stream classes. Samples are pairs of 16 bits with a full
// scale of 32,767, in packets of 1,020. The library's own RingFIFO cuts writes into packets, so a part-filled
// packet waits for the end of its burst, and takes its time from the last write into it. The queue holds
// 4,194,304 samples unless asked otherwise, and stopping throws it away. The time and the count of late
// packets come with received packets, so there is neither while nothing receives. Lost samples show only as a
// jump in time.
#include "timed.h"
#include <algorithm>
#include <lime/ConnectionRegistry.h>
#include <lime/lms7_device.h>

using namespace lime;

namespace {

constexpr unsigned PACKET = 1020, SAMPLES_IN_WORD = 4, PACKETS_IN_USB = 16, DEFAULT_QUEUE = 4194304;
constexpr float FULL_SCALE = 32767;

struct Side {
    double frequency, gain[2];
    unsigned path[2];
} sides[2]; // receiving, sending
uint64_t read_to[2];
bool in_burst, has_rested;

struct Locked {
    Locked() { pthread_mutex_lock(&lock); }
    ~Locked() { pthread_mutex_unlock(&lock); }
};

int note_of(bool tx, unsigned channel, std::string name, double value)
{
    return unplugged ? -1 : note(((tx ? "tx_" : "") + name + (channel ? "1" : "")).c_str(), value);
}

struct Board : LMS7_Device {
    int Init() override { return 0; }
    int EnableChannel(bool, unsigned, bool) override { return 0; }
    unsigned GetNumChannels(bool) const override { return 2; }
    int SetRate(double hz, int) override { return note("sample_rate", air.rate = hz); }
    int SetRate(bool, double hz, unsigned) override { return SetRate(hz, 0); }
    double GetRate(bool, unsigned, double*) const override { return air.rate; }
    int SetPath(bool tx, unsigned c, unsigned path) override
    {
        return note_of(tx, c, "antenna", sides[tx].path[c] = path);
    }
    int SetFrequency(bool tx, unsigned, double hz) override
    {
        return hz < 1e5 || hz > 3.8e9 ? -1 : note_of(tx, 0, "frequency", sides[tx].frequency = hz);
    }
    int SetClockFreq(unsigned clock, double hz, int c) override
    {
        return SetFrequency(clock == LMS_CLOCK_SXT, c, hz);
    }
    int Calibrate(bool tx, unsigned c, double hz, unsigned) override
    {
        return note_of(tx, c, "calibrated", hz);
    }
};

} // namespace

// Finding and opening.

std::vector<ConnectionHandle> ConnectionRegistry::findConnections(const ConnectionHandle&)
{
    ConnectionHandle handle;
    handle.module = "FX3", handle.media = "USB 3.0", handle.name = "LimeSDR-USB", handle.serial = "1";
    return { handle };
}

LMS7_Device* LMS7_Device::CreateDevice(const ConnectionHandle&, LMS7_Device*)
{
    air.rate = 30.72e6;
    sides[0] = { 1.2e9, {}, { LMS_PATH_LNAH, LMS_PATH_LNAH } },
    sides[1] = { 1.25e9, {}, { LMS_PATH_TX1, LMS_PATH_TX1 } };
    return new Board;
}

lms_dev_info_t* LMS7_Device::GetInfo()
{
    static lms_dev_info_t info = { "LimeSDR-USB", "UNSUPPORTED" };
    return &info;
}

// Settings. The gain is one figure, with no stages.

int LMS7_Device::EnableCache(bool) { return 0; }
int LMS7_Device::GetPath(bool tx, unsigned c) const { return sides[tx].path[c]; }
double LMS7_Device::GetFrequency(bool tx, unsigned) const { return sides[tx].frequency; }
int LMS7_Device::SetNCOFreq(bool, unsigned, int, double) { return 0; }
double LMS7_Device::GetNCOFreq(bool, unsigned, int) const { return 0; }
int LMS7_Device::WriteParam(const LMS7Parameter&, uint16_t, int) { return 0; }
uint16_t LMS7_Device::ReadParam(const LMS7Parameter&, int, bool) const { return 0; }
int LMS7002M::Modify_SPI_Reg_bits(const LMS7Parameter&, const uint16_t, bool) { return 0; }
int LMS7002M::SetDCOffset(bool, const float_type, const float_type) { return 0; }
int LMS7002M::SetIQBalance(const bool, const float_type, const float_type, const float_type) { return 0; }
double LMS7_Device::GetGain(bool tx, unsigned c, const std::string&) const { return sides[tx].gain[c]; }

double LMS7_Device::GetClockFreq(unsigned clock, int) const
{
    return clock == LMS_CLOCK_SXR || clock == LMS_CLOCK_SXT ? sides[clock == LMS_CLOCK_SXT].frequency
                                                            : 30.72e6;
}

int LMS7_Device::SetGain(bool tx, unsigned c, double db, const std::string&)
{
    Range range = GetGainRange(tx, c);
    return note_of(tx, c, "gain", sides[tx].gain[c] = std::clamp(db, range.min, range.max));
}

int LMS7_Device::SetLPF(bool tx, unsigned c, bool, double hz)
{
    Range range = GetLPFRange(tx, c);
    return note_of(tx, c, "bandwidth", std::clamp(hz, range.min, range.max));
}

int LMS_GetLPFBWRange(lms_device_t* device, bool tx, lms_range_t* range)
{
    auto limits = static_cast<LMS7_Device*>(device)->GetLPFRange(tx, 0);
    return *range = { limits.min, limits.max, 0 }, 0;
}

// Streams.

StreamChannel* LMS7_Device::SetupStream(const StreamConfig& config)
{
    if (config.format != StreamConfig::FMT_FLOAT32 || (config.isTx && config.channelID))
        return nullptr;
    auto* stream = new StreamChannel(nullptr);
    stream->config = config;
    stream->config.bufferLength =
        std::max<size_t>(config.bufferLength ? config.bufferLength : DEFAULT_QUEUE, 4 * PACKET);
    stream->fifo = new RingFIFO;
    stream->fifo->Resize(PACKET, 4);
    note_of(config.isTx, config.channelID, "buffer", stream->config.bufferLength);
    return stream;
}

int LMS7_Device::DestroyStream(StreamChannel* stream) { return delete stream, 0; }
void LMS7_Device::SetHardwareTimestamp(uint64_t) {}
int StreamChannel::GetStreamSize() { return PACKET; }

uint64_t LMS7_Device::GetHardwareTimestamp() const
{
    Locked locked;
    return air.receiving && !unplugged ? ask_time() : air.read_to;
}

int StreamChannel::Start()
{
    Locked locked;
    fifo->Clear(), mActive = true;
    if (config.isTx)
        return start_sending(), has_rested = true, in_burst = false;
    if (!air.receiving)
        start_receiving();
    return read_to[config.channelID] = air.read_to, 0;
}

int StreamChannel::Stop()
{
    Locked locked;
    if (mActive)
        (config.isTx ? stop_sending : stop_receiving)();
    return mActive = false;
}

StreamChannel::Info StreamChannel::GetInfo()
{
    Locked locked;
    Info info = {};
    if (config.isTx && air.receiving)
        info.droppedPackets = air.late, air.late = 0;
    if (config.isTx) // the library counts a rest of 0.1 s as an underflow; here any rest does
        info.underrun = has_rested, has_rested = false;
    return info;
}

int StreamChannel::Write(const void* samples, uint32_t count, const Metadata* about, int32_t ms)
{
    Locked locked;
    SamplesPacket packet(PACKET);
    complex16_t piece[PACKET];
    uint32_t done = 0;
    while (done < count && room(config.bufferLength / PACKET + PACKETS_IN_USB, ms / 1e3)) {
        uint32_t size = std::min(count - done, PACKET);
        const float* parts = static_cast<const float*>(samples) + 2 * done;
        for (uint32_t n = 0; n < size; n++)
            piece[n] = { int16_t(parts[2 * n] * FULL_SCALE), int16_t(parts[2 * n + 1] * FULL_SCALE) };
        uint32_t flags = done + size < count ? about->flags & RingFIFO::SYNC_TIMESTAMP : about->flags;
        done += fifo->push_samples(piece, size, about->timestamp + done, 0, flags);
        while (fifo->GetInfo().itemsFilled) {
            fifo->pop_packet(packet);
            while (packet.last % SAMPLES_IN_WORD)
                packet.samples[packet.last++] = {};
            enqueue(packet.samples, packet.last, packet.flags & RingFIFO::SYNC_TIMESTAMP, packet.timestamp,
                    !in_burst);
            in_burst = !(packet.flags & RingFIFO::END_BURST);
            has_rested |= !in_burst;
        }
    }
    return done;
}

int StreamChannel::Read(void* samples, uint32_t count, Metadata* about, int32_t ms)
{
    Locked locked;
    uint64_t& position = read_to[config.channelID];
    if (gone(position - air.read_from))
        return pace(&air.read_due, ms / 1e3, false), 0;
    if (uint64_t lost = position == air.read_to ? thrown("overflow", position - air.read_from) : 0)
        read_to[0] = read_to[1] = air.read_to += lost;
    std::vector<int16_t> parts(2 * count);
    bool heard = arrive(config.channelID, parts.data(), 4 * count, 4 * (position - air.read_from), 0);
    std::transform(parts.begin(), parts.end(), static_cast<float*>(samples),
                   [](int16_t x) { return x / FULL_SCALE; });
    *about = { position, RingFIFO::SYNC_TIMESTAMP };
    if ((position += count) > air.read_to)
        have_read(position - air.read_to, heard);
    return count;
}
