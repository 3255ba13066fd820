/* What the stand-ins share: the files that take the place of the air, a log of calls, switches and pacing.
 *
 * tests/support/standins.py describes the files, which lie in the folder that STANDIN_FOLDER names.
 */
#pragma once
#include <fcntl.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards the streams */
static bool unplugged;

static inline double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

static inline const char* path_of(const char* name)
{
    static __thread char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("STANDIN_FOLDER"), name);
    return path;
}

/* Returns 0, which is success in every one of the libraries. */
static inline int note(const char* name, double value)
{
    int file = open(path_of("calls"), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    dprintf(file, "%s %.12g\n", name, value);
    close(file);
    return 0;
}

/* The count in a switch's file, once, when a stream has reached the position in it. Otherwise 0. */
static inline uint64_t thrown(const char* name, uint64_t position)
{
    unsigned long at, count;
    FILE* file = fopen(path_of(name), "re");
    if (!file)
        return 0;
    bool due = fscanf(file, "%lu %lu", &at, &count) == 2 && position >= at;
    fclose(file);
    if (!due)
        return 0;
    unlink(path_of(name));
    note(name, position);
    return count;
}

static inline bool gone(uint64_t position) { return unplugged = unplugged || thrown("unplug", position); }

/* Lets `seconds` of the radio's time pass, `hurried` or in real time. The lock is held, and let go meanwhile.
 */
static inline void pace(double* due, double seconds, bool hurried)
{
    const double most_owed = 0.05; /* seconds; a host that was slow is not flooded afterwards */
    double start = now();
    *due = (*due > start - most_owed ? *due : start - most_owed) +
           seconds / (hurried ? atof(getenv("STANDIN_SPEED")) : 1);
    pthread_mutex_unlock(&lock);
    if (*due > start)
        usleep(1e6 * (*due - start));
    pthread_mutex_lock(&lock);
}

static inline void radiate(const void* bytes, size_t count, uint64_t offset)
{
    int file = open(path_of("sent"), O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    if (pwrite(file, bytes, count, offset) != (ssize_t)count)
        perror("sent");
    close(file);
}

/* Returns whether anything but the silence after the recording arrived. */
static inline bool arrive(int channel, void* bytes, size_t count, uint64_t offset, uint8_t silence)
{
    int file = open(path_of(channel ? "arriving1" : "arriving0"), O_RDONLY | O_CLOEXEC);
    memset(bytes, silence, count);
    if (file < 0)
        return false;
    ssize_t got = pread(file, bytes, count, offset);
    close(file);
    return got > 0;
}
