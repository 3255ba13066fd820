// Counts the transfers that SoapyHackRF has queued, so that the stand-in can wait for a host that has none
// ready.
//
// The module exports no symbol for this. So the device gets a copy of its table of virtual functions, in
// which releaseWriteBuffer counts each call and passes it on.
#include <SoapySDR/Device.hpp>
#include <atomic>
#include <cstring>

namespace {

using Release = void (*)(SoapySDR::Device*, SoapySDR::Stream*, size_t, size_t, int&, long long);
constexpr size_t BEFORE_FUNCTIONS = 2; // the table's offset and type
std::atomic<int> queued;
void* table[256];
Release real_release;

void release(SoapySDR::Device* device, SoapySDR::Stream* stream, size_t handle, size_t count, int& flags,
             long long time)
{
    real_release(device, stream, handle, count, flags, time);
    queued++;
}

} // namespace

extern "C" void watch_queue(void* device)
{
    void **&functions = *static_cast<void***>(device), **copy = table + BEFORE_FUNCTIONS;
    queued = 0;
    if (functions == copy)
        return;
    auto member = &SoapySDR::Device::releaseWriteBuffer;
    size_t offset; // which starts a pointer to a virtual member, plus 1 on some processors
    memcpy(&offset, &member, sizeof offset);
    memcpy(table, functions - BEFORE_FUNCTIONS, sizeof table);
    real_release = reinterpret_cast<Release>(copy[offset / sizeof(void*)]);
    copy[offset / sizeof(void*)] = reinterpret_cast<void*>(release);
    functions = copy;
}

extern "C" bool take_from_queue() { return queued > 0 && queued-- > 0; }
