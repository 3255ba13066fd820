#include "segment_decoder.h"

#include "format/ldpc_segment.h"

namespace ifdma {

std::string decode_segment(const Equalised& heard, int user, size_t size, unsigned key, size_t first,
                           size_t blocks)
{
    const User& sender = heard.body.users[user];
    const size_t width = heard.body.multiplexer.width(user), count = blocks * width;
    const size_t start = heard.body.offset(user, heard.data_blocks) + first * width;
    const float* weights = heard.weights.data() + start;
    if (size == 0 || sender.constellation.bits() == 0)
        return {};
    if (sender.rate.ldpc)
        return ldpc::decode_segment(size, sender.rate, key + sender.key, sender.constellation, count,
                                    heard.symbols.data() + start, weights);
    // The geometric mean keeps a faded stream's soft bits from vanishing beside a strong one's.
    double log_sum = 0, sampled = 0;
    for (size_t i = 0, stride = count / 32 + 1; i < count; i += stride)
        if (weights[i] > 0)
            log_sum += std::log(weights[i]), sampled++;
    const float scale = float(std::exp(-log_sum / std::max(sampled, 1.0)));
    std::vector<int8_t> soft(count * sender.constellation.bits());
    sender.constellation.demap(heard.symbols.data() + start, weights, scale, count, soft.data());
    return decode_bits(soft.data(), soft.size(), sender.rate.convolutional(), key + sender.key, size);
}

} // namespace ifdma
