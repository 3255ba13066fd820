#include "viterbi.h"

#include "fft.h"

#include <volk/volk.h>

namespace ifdma {

void viterbi(const int8_t* soft, size_t size, bool punctured, char* bytes)
{
    constexpr int states = 1 << code_memory;
    const size_t steps = 8 * size + code_memory;

    aligned<uint8_t> expected(states), costs(states, 63), spare_costs(states);
    for (int output = 0; output < 2; output++)
        for (int state = 0; state < states / 2; state++)
            expected[output * states / 2 + state] =
                __builtin_parity(2 * state & generators[output]) ? 255 : 0;
    costs[0] = 0;
    aligned<uint8_t> heard(2 * steps);
    uint8_t* offset_binary = heard.data();
    // VOLK's generic kernel (2.5.0, and from 3.1.1) lets a path's 8-bit cost wrap round. Each bit in which a
    // path differs from the best adds a quarter of its soft bit, and there can be ten, or fewer when
    // punctured. Scaling keeps within that range; clipping would too, but costs QAM a few tenths of a
    // decibel.
    const int quarters = punctured ? 4 : 3;
    for (size_t i = 0; i < 2 * steps; i++)
        offset_binary[i] = uint8_t((quarters * soft[i] + 4 * 128 + 1) >> 2);

    // For each step, a bit for each state: which of its two predecessors won.
    aligned<uint64_t> winners(steps + 1);
    volk_8u_x4_conv_k7_r2_8u(spare_costs.data(), costs.data(), offset_binary,
                             reinterpret_cast<uint8_t*>(winners.data()), unsigned(8 * size), code_memory,
                             expected.data());

    // The predecessor's oldest bit is the input of code_memory steps before.
    const uint64_t* winner = winners.data() + steps;
    unsigned state = 0;
    for (size_t i = size; i--;) {
        unsigned byte = 0;
        for (int bit = 0; bit < 8; bit++) {
            const unsigned oldest = *--winner >> state & 1;
            state = state >> 1 | oldest << (code_memory - 1);
            byte |= oldest << bit;
        }
        bytes[i] = char(byte);
    }
}

} // namespace ifdma
