// Lists the bursts on a virtual medium as they go by, from the samples that each radio has put on the air.
//
// Usage: burst_log MEDIUM. Each line has the sender's process, and the true times at which the burst's start
// and end reach the point where all signals meet. It ends when its standard input does.
#include "medium.h"

#include <cstdio>
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>

using namespace virtual_radio;

constexpr int QUIET = 48;    // zeros in a row, which end a burst
constexpr float EDGE = 0.25; // of its RMS, at which a burst is taken to start, whatever its level

struct Watch {
    int64_t next = 0, first = -1, last = 0;
    double energy = 0;

    void follow(const Slot& slot, const Sample* ring, double now)
    {
        const auto at = [&](int64_t index) { return ring[index % slot.ring_size]; };
        const auto arrival = [&](int64_t index) {
            return slot.clock.time(index / slot.tx.rate) + slot.paths.begin()->delay;
        };
        const int64_t end = std::min<int64_t>(slot.written, slot.position(now));
        for (next = std::max({ next, slot.first, slot.written - slot.ring_size }); next < end; ++next)
            if (at(next) != Sample()) {
                first = first < 0 ? next : first;
                last = next, energy += std::norm(at(next));
            } else if (first >= 0 && next - last >= QUIET) {
                const double edge = EDGE * std::sqrt(energy / (last + 1 - first));
                while (first < last && std::abs(at(first)) < edge)
                    ++first;
                std::printf("%d %.8f %.8f\n", slot.pid, arrival(first), arrival(last));
                first = -1, energy = 0;
            }
    }
};

int main(int, char** words)
{
    const int file = open(words[1], O_RDONLY);
    const auto* medium = static_cast<Shared*>(mmap(nullptr, sizeof(Shared), PROT_READ, MAP_SHARED, file, 0));
    if (medium == MAP_FAILED)
        return 1;
    Watch watches[MAX_RADIOS];
    for (pollfd input = { 0, POLLIN, 0 }; !poll(&input, 1, 10);)
        for (int index = 0; index < MAX_RADIOS; ++index)
            if (const double now = medium->now; medium->slots[index].pid)
                watches[index].follow(Slot(medium->slots[index]), medium->rings[index], now);
}
