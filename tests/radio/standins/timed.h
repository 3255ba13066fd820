/* The sample clock and the sending queue of a radio with timestamps. Samples are pairs of 16 bits.
 *
 * The clock is never behind what the host has read. It runs in real time while packets are queued, and faster
 * while the host waits for room. With nothing queued it creeps, and only when the host asks the time, so that
 * a slow host is not late. A packet leaves at its time, or else behind the one before. One whose time has
 * passed is dropped, unless it follows the one before without a gap: that host was only slow. Sample n of the
 * record is what left at time n. Call these with the lock held.
 */
#pragma once
#include "standin.h"

enum { LARGEST_PACKET = 1020, MOST_PACKETS = 8192 };

struct packet {
    uint64_t time;
    unsigned count;
    uint32_t samples[LARGEST_PACKET];
};

static struct {
    double rate, time, looked, asked, send_due, read_due;
    uint64_t head, tail, queued_to, sent_to, read_from, read_to,
        late; /* the recording arrives from `read_from` */
    uint32_t held;
    bool holds_last_sample, started, receiving, running;
    struct packet queue[MOST_PACKETS];
} air;

static void run_until(double time)
{
    air.time = time > air.time ? time : air.time;
    for (; air.head < air.tail; air.head++) {
        struct packet* p = &air.queue[air.head % MOST_PACKETS];
        if (p->time + p->count > air.time || gone(p->time))
            return;
        for (; air.held && air.sent_to < p->time; air.sent_to++)
            radiate(&air.held, 4, 4 * air.sent_to);
        radiate(p->samples, 4 * p->count, 4 * p->time);
        air.sent_to = p->time + p->count;
        air.held = air.holds_last_sample ? p->samples[p->count - 1] : 0;
    }
}

static void catch_up(void)
{
    double time = now(), reached = air.time + (time - air.looked) * air.rate;
    air.looked = time;
    if (air.head < air.tail)
        run_until(reached < air.queued_to ? reached : air.queued_to);
}

static void* keep_time(void* unused)
{
    for (;; usleep(4000)) {
        pthread_mutex_lock(&lock);
        catch_up();
        pthread_mutex_unlock(&lock);
    }
    return NULL;
}

static uint64_t ask_time(void)
{
    const double most = air.receiving ? 1e-4 : 0.05; /* seconds for each asking */
    double seconds = now() - air.asked;
    air.asked += seconds;
    catch_up();
    if (air.started && air.head == air.tail)
        air.time += 1 + air.rate * (seconds < most ? seconds : most);
    return air.time;
}

/* Waits until fewer than `most` packets are queued. Returns false if that takes longer than `seconds`. */
static bool room(uint64_t most, double seconds)
{
    most = most < MOST_PACKETS ? most : (uint64_t)MOST_PACKETS;
    while (air.tail - air.head >= most) {
        struct packet* p = &air.queue[air.head % MOST_PACKETS];
        double end = p->time + p->count, needed = (end - air.time) / air.rate;
        if (unplugged || needed > seconds) {
            run_until(air.time + seconds * air.rate);
            return pace(&air.send_due, seconds, !unplugged), false;
        }
        run_until(end);
        pace(&air.send_due, needed, true);
        seconds -= needed;
    }
    return true;
}

static void enqueue(const void* samples, unsigned count, bool timed, uint64_t time, bool starts_burst)
{
    pthread_t thread;
    if (!air.running)
        air.running = true, air.looked = now(), pthread_create(&thread, NULL, keep_time, NULL);
    if (air.head == air.tail)
        catch_up();
    if (!timed)
        time = starts_burst && air.time > air.queued_to ? (uint64_t)air.time : air.queued_to;
    else if (time != air.queued_to && (time < air.time || time < air.queued_to)) {
        air.late++, note("late", time);
        return;
    }
    struct packet* p = &air.queue[air.tail++ % MOST_PACKETS];
    p->time = time, p->count = count;
    memcpy(p->samples, samples, 4 * count);
    air.queued_to = time + count;
}

static void start_sending(void) { air.started = true, note("tx_streaming", 1); }

static void stop_sending(void)
{
    catch_up();
    air.head = air.tail, air.queued_to = air.sent_to;
    note("tx_streaming", 0);
}

static void start_receiving(void)
{
    air.started = air.receiving = true, air.read_from = air.read_to = air.time, note("streaming", 1);
}
static void stop_receiving(void) { air.receiving = false, note("streaming", 0); }

/* Takes the next `count` samples' time. `heard` is whether they were part of the recording. */
static void have_read(unsigned count, bool heard)
{
    run_until(air.read_to += count);
    pace(&air.read_due, count / air.rate, heard);
}
