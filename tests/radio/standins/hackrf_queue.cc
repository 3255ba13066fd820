// Counts the transfers that SoapyHackRF has queued, so that the stand-in can wait for a host that has none
// ready.
//
// The module exports no symbol for this. So the device gets a copy of its table of virtual functions, in
// which releaseWriteBuffer counts each call and passes it on, and closeStream, which empties the queue, does
// so with the count.
#include <SoapySDR/Device.hpp>
#include <atomic>
#include <cstring>
#include <utility>

namespace {

using Release = void (*)(SoapySDR::Device*, SoapySDR::Stream*, size_t, size_t, int&, long long);
using Close = void (*)(SoapySDR::Device*, SoapySDR::Stream*);
constexpr size_t BEFORE_FUNCTIONS = 2; // the table's offset and type
std::atomic<int> queued;
void* table[256];
Release real_release;
Close real_close;

void release(SoapySDR::Device* device, SoapySDR::Stream* stream, size_t handle, size_t count, int& flags,
             long long time)
{
    real_release(device, stream, handle, count, flags, time);
    queued++;
}

void close_stream(SoapySDR::Device* device, SoapySDR::Stream* stream)
{
    real_close(device, stream);
    queued = 0;
}

// Returns the function that was there.
template <typename Member, typename Function>
Function replace(Member member, Function function)
{
    size_t offset; // which starts a pointer to a virtual member, plus 1 on some processors
    memcpy(&offset, &member, sizeof offset);
    void*& entry = table[BEFORE_FUNCTIONS + offset / sizeof(void*)];
    return reinterpret_cast<Function>(std::exchange(entry, reinterpret_cast<void*>(function)));
}

} // namespace

extern "C" void watch_queue(void* device)
{
    void **&functions = *static_cast<void***>(device), **copy = table + BEFORE_FUNCTIONS;
    if (functions == copy)
        return;
    memcpy(table, functions - BEFORE_FUNCTIONS, sizeof table);
    real_release = replace(&SoapySDR::Device::releaseWriteBuffer, release);
    real_close = replace(&SoapySDR::Device::closeStream, close_stream);
    functions = copy;
}

extern "C" bool take_from_queue() { return queued > 0 && queued-- > 0; }
