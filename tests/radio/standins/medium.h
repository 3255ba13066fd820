/* Air that the HackRF stand-ins of several processes share, in the file that STANDIN_MEDIUM names.
 *
 * Each radio has a slot, in which it leaves the transfers that it sends, each with its place on the radio's
 * own sample clock. A receiver reads them there on its own clock, moves them by the difference of the two
 * carriers, adds white noise and rounds to 8 bits. Air time is real time. With STANDIN_WAITS it also stands
 * still for a host that is late to take a transfer or to fill one.
 */
#pragma once
#include "standin.h"
#include <complex.h>
#include <math.h>
#include <sys/file.h>
#include <sys/mman.h>

enum { SLOTS = 4, KEPT = 64, SAMPLES = 131072, NOISE_SAMPLES = 8 * SAMPLES, MARGIN = 64 };
static const double LIFE = 1; /* real seconds without a sign of life, after which a slot is free */

struct slot {
    double alive;         /* the real time of its last sign of life */
    double limit;         /* the air time beyond which it holds up the others */
    double rate, carrier; /* as its clock's error makes them */
    uint64_t count;
    struct sent {
        int64_t start, end;
        int8_t parts[2 * SAMPLES];
    } sent[KEPT];
};

static struct air {
    double origin; /* the real time of air time 0 */
    struct slot slots[SLOTS];
}* air;
static struct slot* own;
static int air_file;
static float complex noise[NOISE_SAMPLES];
static unsigned short chance[3];

static inline double setting(const char* name) { return atof(getenv(name)); }

/* Returns false if there is no medium. */
static bool join_medium(void)
{
    if (own || !getenv("STANDIN_MEDIUM"))
        return own;
    air_file = open(getenv("STANDIN_MEDIUM"), O_RDWR | O_CREAT | O_CLOEXEC, 0644);
    flock(air_file, LOCK_EX);
    if (ftruncate(air_file, sizeof *air))
        abort();
    air = mmap(NULL, sizeof *air, PROT_READ | PROT_WRITE, MAP_SHARED, air_file, 0);
    air->origin = air->origin ? air->origin : now();
    own = &air->slots[(int)setting("STANDIN_SLOT") % SLOTS];
    own->limit = INFINITY;
    flock(air_file, LOCK_UN);
    chance[0] = 0x330e, chance[1] = 1 + 7919 * setting("STANDIN_SLOT");
    double deviation = 127 * pow(10, setting("STANDIN_NOISE") / 20);
    for (int n = 0; n < NOISE_SAMPLES; n++)
        noise[n] = deviation * sqrt(-log(1 - erand48(chance))) * cexp(2 * I * M_PI * erand48(chance));
    return true;
}

static void tune_on_medium(double rate, double frequency)
{
    double clock = 1 + 1e-6 * setting("STANDIN_PPM");
    own->rate = rate * clock, own->carrier = frequency * clock;
}

/* The present, on this radio's sample clock. It needs the air to wait at `limit`, a sample of that clock. */
static int64_t present(double limit)
{
    flock(air_file, LOCK_EX);
    double real = own->alive = now();
    for (struct slot* slot = air->slots; slot < air->slots + SLOTS; slot++)
        if (real - slot->alive < LIFE && real - air->origin > slot->limit)
            air->origin = real - slot->limit;
    double seconds = real - air->origin;
    own->limit = setting("STANDIN_WAITS") ? fmax(limit / own->rate, seconds) : INFINITY;
    flock(air_file, LOCK_UN);
    return llround(seconds * own->rate);
}

static void emit(const uint8_t* transfer, int64_t start)
{
    struct sent* sent = &own->sent[own->count++ % KEPT];
    sent->end = 0;
    if (!transfer[0] && !memcmp(transfer, transfer + 1, 2 * SAMPLES - 1))
        return;
    memcpy(sent->parts, transfer, 2 * SAMPLES);
    sent->start = start;
    __atomic_store_n(&sent->end, start + SAMPLES, __ATOMIC_RELEASE);
}

/* Nothing leaves from this sample on. */
static void cut_off(int64_t sample)
{
    for (struct sent* sent = own->sent; sent < own->sent + KEPT; sent++)
        sent->end = sent->end < sample ? sent->end : sample;
}

/* Returns whether the radio sent anything in these samples. */
static bool gather(const struct slot* from, int64_t first, int64_t count, float complex* out)
{
    bool found = false;
    for (const struct sent* sent = from->sent; sent < from->sent + KEPT; sent++) {
        int64_t end = __atomic_load_n(&sent->end, __ATOMIC_ACQUIRE), start = sent->start;
        int64_t low = start > first ? start : first, high = end < first + count ? end : first + count;
        if (low < high && !found)
            memset(out, 0, count * sizeof *out), found = true;
        for (int64_t n = low; n < high; n++)
            out[n - first] = CMPLXF(sent->parts[2 * (n - start)], sent->parts[2 * (n - start) + 1]);
    }
    return found;
}

/* Between samples it is Lagrange's cubic, which is good to 50 dB from 8 samples a chip. */
static void add_radio(const struct slot* from, int64_t start, float complex* heard)
{
    static float complex x[SAMPLES + MARGIN];
    double step = from->rate / own->rate, turns = (from->carrier - own->carrier) / own->rate;
    int64_t first = floor(start * step) - 1;
    if (fabs(step - 1) > 4e-4 || fabs(turns) > 0.5 || !gather(from, first, SAMPLES + MARGIN, x))
        return;
    double complex phase = cexp(2 * I * M_PI * fmod(turns * start, 1)), turn = cexp(2 * I * M_PI * turns);
    double at = start * step - first;
    for (int n = 0; n < SAMPLES; n++, at += step, phase *= turn) {
        const float complex* near = x + (int)at;
        float t = at - (int)at, inner = t * (t - 1) / 6, outer = (t + 1) * (t - 2) / 2;
        heard[n] += (float complex)phase * (inner * ((t + 1) * near[2] - (t - 2) * near[-1]) +
                                            outer * ((t - 1) * near[0] - t * near[1]));
    }
}

static void hear_medium(int8_t* transfer, int64_t start)
{
    static float complex heard[SAMPLES];
    memcpy(heard, noise + nrand48(chance) % (NOISE_SAMPLES - SAMPLES), sizeof heard);
    for (const struct slot* slot = air->slots; slot < air->slots + SLOTS; slot++)
        if (slot != own && slot->count)
            add_radio(slot, start, heard);
    const float* parts = (const float*)heard;
    for (int n = 0; n < 2 * SAMPLES; n++) {
        int level = (int)(parts[n] + 1024.5f) - 1024;
        transfer[n] = level < -127 ? -127 : level > 127 ? 127 : level;
    }
}
