/* How a stand-in with callbacks learns that the host is ready for it.
 *
 * SoapyHackRF and SoapyRTLSDR wait on a condition variable when their queue is empty (receiving) or full
 * (sending). That wait is taken over here, and the radio's time passes within it. So a slow host loses
 * nothing, a fast one is not held up, and a wait that is shorter than a transfer times out as it does on the
 * radio.
 */
#pragma once
#include "standin.h"
#include <dlfcn.h>

/* Lets up to `seconds` pass, or less if a transfer ends first. Returns false if the radio is not streaming.
 */
static bool host_waits(double seconds);

int pthread_cond_clockwait(pthread_cond_t* condition, pthread_mutex_t* mutex, clockid_t clock,
                           const struct timespec* end)
{
    Dl_info caller;
    if (!dladdr(__builtin_return_address(0), &caller) || !strstr(caller.dli_fname, "Support.so")) {
        __typeof__(pthread_cond_clockwait)* real = dlsym(RTLD_NEXT, "pthread_cond_clockwait");
        return real(condition, mutex, clock, end);
    }
    double deadline = end->tv_sec + end->tv_nsec * 1e-9, seconds = deadline - now();
    pthread_mutex_unlock(mutex);
    for (bool passed = false; !passed && seconds > 0; seconds = deadline - now()) {
        pthread_mutex_lock(&lock);
        passed = host_waits(seconds);
        pthread_mutex_unlock(&lock);
        if (!passed)
            usleep(1000);
    }
    return pthread_mutex_lock(mutex);
}

/* A receiver of 8-bit pairs, which hands over whole transfers. */
struct listener {
    uint64_t position; /* of the next transfer, in samples */
    double waited, due;
    bool silent;
};

static inline void listen_for(struct listener* l, double seconds, double rate, size_t size, uint8_t silence,
                              void (*deliver)(uint8_t*))
{
    double needed = size / 2 / rate - l->waited;
    pace(&l->due, seconds < needed ? seconds : needed, !l->silent);
    l->waited += seconds;
    if (seconds < needed || gone(l->position))
        return;
    /* In an overflow the transfers keep coming while the host takes none, and the module drops what it must.
     */
    uint64_t last = l->position + thrown("overflow", l->position);
    uint8_t* transfer = malloc(size);
    for (l->waited = 0; l->position <= last; l->position += size / 2) {
        l->silent = !arrive(0, transfer, size, 2 * l->position, silence);
        deliver(transfer);
    }
    free(transfer);
}
