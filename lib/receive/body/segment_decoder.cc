#include "segment_decoder.h"

#include "format/ldpc_segment.h"
#include "turbo_equaliser.h"

#include <algorithm>

namespace ifdma {
namespace {

// Symbols are seldom wrong once half the distance between points is this many times the noise, in power.
constexpr float safe_distance = 3;

// The SINR to which the Viterbi decoder's few levels of softness are fitted. That is the usual one; but if
// some symbols have faded, they need the levels, and the strong ones can do with hard decisions.
float unit_weight(const float* weights, size_t count, const Constellation& constellation)
{
    float log_sum = 0, sampled = 0, least = INFINITY;
    for (size_t i = 0, stride = count / 32 + 1; i < count; i += stride)
        if (weights[i] > 0)
            log_sum += std::log(weights[i]), sampled++, least = std::min(least, weights[i]);
    const float usual = std::exp(log_sum / std::max(sampled, 1.f));
    const float safe = safe_distance / (constellation.step() * constellation.step());
    return least < usual / 2 ? std::min(usual, safe) : usual;
}

LinearOutput linear_output(const Equalised& heard, int user, size_t first, size_t blocks)
{
    const Body& body = heard.body;
    std::vector<size_t> places, sizes;
    for (size_t place = 0; place < body.streams.size(); place++)
        if (body.streams[place].user == user)
            places.push_back(place), sizes.push_back(size_t(body.streams[place].size));
    const size_t width = body.multiplexer.width(user),
                 start = body.offset(user, heard.data_blocks) + first * width;
    return { sizes,
             blocks,
             width,
             &heard.symbols[start],
             &heard.weights[start],
             [=, &heard](size_t stream, size_t block) {
                 return heard.subcarrier_snrs(places[stream], first + block);
             },
             [=, &body](cf* symbols) { body.twist(user, first, blocks, symbols); },
             [=, &body](cf* symbols) { body.untwist(user, first, blocks, symbols); } };
}

} // namespace

std::string decode_segment(const Equalised& heard, int user, size_t size, unsigned key, size_t first,
                           size_t blocks)
{
    const User& sender = heard.body.users[user];
    const size_t width = heard.body.multiplexer.width(user), count = blocks * width;
    const size_t start = heard.body.offset(user, heard.data_blocks) + first * width;
    const float* weights = heard.weights.data() + start;
    if (size == 0 || sender.constellation.bits() == 0)
        return {};
    if (sender.rate.ldpc) {
        ldpc::SegmentDecoder decoder(size, sender.rate, sender.constellation, count);
        const cf* symbols = heard.symbols.data() + start;
        if (!decoder.attempt(symbols, weights) && !decoder.attempt_without_misfits(symbols, weights))
            equalise_and_decode_again(linear_output(heard, user, first, blocks), decoder);
        std::string segment = decoder.bytes();
        scramble(segment, key + sender.key);
        return segment;
    }
    const float scale = 1 / unit_weight(weights, count, sender.constellation);
    std::vector<int8_t> soft(count * sender.constellation.bits());
    sender.constellation.demap(heard.symbols.data() + start, weights, scale, count, soft.data());
    return decode_bits(soft.data(), soft.size(), sender.rate.convolutional(), key + sender.key, size);
}

} // namespace ifdma
