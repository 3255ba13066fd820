#include "coding.h"

#include "simd.h"
#include "viterbi.h"

#include <algorithm>
#include <numeric>

namespace ifdma {
namespace {

constexpr size_t scrambler_period = 32767;
constexpr size_t interleaver_span = 512; // short, so that a gap in the samples spares the packets before it

// Which of the mother code's bits are sent, over one period of each rate.
constexpr bool kept[max_rate + 1][2 * max_rate] = { {}, { 1, 1 }, { 1, 1, 1, 0 }, { 1, 1, 1, 0, 0, 1 } };

const std::vector<uint8_t> scrambler = [] {
    std::vector<uint8_t> bytes(scrambler_period);
    unsigned state = 0x4a80;
    for (uint8_t& byte : bytes)
        for (int i = 0; i < 8; i++) {
            const unsigned bit = (state >> 14 ^ state >> 13) & 1;
            state = (state << 1 | bit) & 0x7fff;
            byte = uint8_t(byte << 1 | bit);
        }
    return bytes;
}();

// The order of every span up to the longest, one after another. Short segments need a new one each time.
const uint16_t* interleaver_order(size_t span)
{
    static const std::vector<uint16_t> orders = [] {
        std::vector<uint16_t> all;
        for (size_t size = 1; size <= interleaver_span; size++) {
            size_t stride = 1;
            while (stride * stride < size || std::gcd(stride, size) != 1)
                stride++;
            for (size_t i = 0, at = 0; i < size; i++, at += stride - (at + stride >= size) * size)
                all.push_back(uint16_t(at));
        }
        return all;
    }();
    return &orders[span * (span - 1) / 2];
}

// Calls move(sent, coded) for each position on the air and the position in the codeword that it carries.
template <typename Move>
void interleave(size_t length, Move move)
{
    for (size_t base = 0; base < length; base += interleaver_span) {
        const size_t span = std::min(interleaver_span, length - base);
        const uint16_t* order = interleaver_order(span);
#pragma GCC unroll 8
        for (size_t i = 0; i < span; i++)
            move(base + i, base + order[i]);
    }
}

size_t codeword_length(size_t payload_size, int rate)
{
    const size_t steps = 8 * payload_size + code_memory;
    return rate ? (steps * (rate + 1) + rate - 1) / rate : 8 * payload_size;
}

// `bits` is preceded by code_memory zeros.
IFDMA_VECTORISED void convolve(const uint8_t* __restrict bits, size_t steps, uint8_t* __restrict coded)
{
    for (ptrdiff_t i = 0; i < ptrdiff_t(steps); i++)
        for (int output = 0; output < 2; output++) {
            uint8_t parity = 0;
            for (int delay = 0; delay <= code_memory; delay++)
                if (generators[output] >> delay & 1)
                    parity ^= bits[i - delay];
            coded[2 * i + output] = parity;
        }
}

IFDMA_VECTORISED void pack_signs(const int8_t* __restrict soft, size_t size, char* __restrict bytes)
{
    for (size_t i = 0; i < size; i++) {
        uint8_t byte = 0;
        for (int bit = 0; bit < 8; bit++)
            byte |= uint8_t((soft[8 * i + bit] >= 0) << (7 - bit));
        bytes[i] = char(byte);
    }
}

// The mean of the copies of a codeword that was sent more than once, and zero for what was not sent.
std::vector<int8_t> combine_copies(const int8_t* soft, size_t slots, size_t length)
{
    std::vector<int8_t> combined(length);
    std::copy_n(soft, std::min(slots, length), combined.begin());
    const int whole_copies = int(std::max<size_t>(slots / length, 1));
    const size_t repeated = slots > length ? std::min(slots - length, length) : 0;
    for (size_t i = 0; i < repeated; i++) {
        int sum = 0;
        for (size_t at = i; at < slots; at += length)
            sum += soft[at];
        combined[i] = int8_t(std::clamp(sum / whole_copies, -127, 127));
    }
    return combined;
}

} // namespace

void scramble(std::string& bytes, unsigned key)
{
    char* data = bytes.data();
    for (size_t done = 0, at = key % scrambler_period; done < bytes.size(); at = 0) {
        const size_t count = std::min(bytes.size() - done, scrambler_period - at);
        const uint8_t* mask = &scrambler[at];
        for (size_t i = 0; i < count; i++)
            data[done + i] ^= mask[i];
        done += count;
    }
}

void encode_bits(const std::string& payload, int rate, unsigned key, uint8_t* bits, size_t slots)
{
    // Kept, because a frame may have many short segments, for which fresh memory is a third of the cost.
    thread_local std::string scrambled;
    thread_local std::vector<uint8_t> memory;
    scramble(scrambled = payload, key);
    const size_t steps = 8 * payload.size() + code_memory, length = codeword_length(payload.size(), rate);
    memory.resize(std::max(memory.size(), code_memory + 5 * steps));
    uint8_t *input = memory.data() + code_memory, *coded = input + steps;
    uint8_t* sent = length && length <= slots ? bits : coded + 2 * steps;
    if (rate == 0) {
        *sent = 0; // which stands for an empty payload
        unpack_bits(scrambled.data(), scrambled.size(), sent);
    } else {
        unpack_bits(scrambled.data(), scrambled.size(), input);
        std::fill(coded - code_memory, coded, 0);
        convolve(input, steps, coded);
        if (rate > 1)
            for (size_t from = 0, to = 0, phase = 0; to < length; from++) {
                coded[to] = coded[from];
                to += kept[rate][phase];
                phase = int(phase) + 1 == 2 * rate ? 0 : phase + 1;
            }
        interleave(length, [=](size_t to, size_t from) { sent[to] = coded[from]; });
    }
    const size_t round = std::max<size_t>(length, 1);
    for (size_t at = sent == bits ? round : 0; at < slots; at += round)
        std::copy_n(sent, std::min(round, slots - at), bits + at);
}

std::string decode_bits(const int8_t* soft, size_t slots, int rate, unsigned key, size_t payload_size)
{
    std::string payload(payload_size, 0);
    if (payload_size == 0)
        return payload;
    const size_t length = codeword_length(payload_size, rate);
    const std::vector<int8_t> word = combine_copies(soft, slots, length);
    if (rate == 0) {
        pack_signs(word.data(), payload_size, payload.data());
    } else {
        const size_t steps = 8 * payload_size + code_memory;
        std::vector<int8_t> mother(2 * steps);
        // Punctured bits go at the end, from where they spread out in place.
        int8_t* coded = mother.data();
        int8_t* packed = coded + 2 * steps - length;
        const int8_t* heard = word.data();
        interleave(length, [=](size_t from, size_t to) { packed[to] = heard[from]; });
        if (rate > 1)
            for (size_t to = 0, phase = 0; to < 2 * steps; to++) {
                coded[to] = kept[rate][phase] ? *packed++ : 0;
                phase = int(phase) + 1 == 2 * rate ? 0 : phase + 1;
            }
        viterbi(coded, payload_size, rate > 1, payload.data());
    }
    scramble(payload, key);
    return payload;
}

} // namespace ifdma
