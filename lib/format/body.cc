#include "body.h"

#include "ldpc_segment.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

// Multiplies each of some blocks by its own factor.
IFDMA_VECTORISED void rotate(const cf* chips, int blocks, size_t length, const cf* factors, cf* out)
{
    for (int block = 0; block < blocks; block++, chips += length, out += length) {
        const cf factor = factors[block];
        size_t i = 0;
#pragma GCC unroll 4
        for (; i + 4 <= length; i += 4)
            store(out + i, times(load(chips + i), factor));
        for (; i < length; i++)
            out[i] = chips[i] * factor;
    }
}

IFDMA_VECTORISED void multiply(cf* __restrict symbols, const std::vector<cf>& twists, size_t first,
                               size_t count, float direction)
{
    const quad conjugate = repeat(cf(1, direction));
    count = std::min(count, twists.size() - std::min(first, twists.size()));
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(symbols + i, times(load(symbols + i), load(&twists[first + i]) * conjugate));
    for (; i < count; i++)
        symbols[i] *= cf(twists[first + i].real(), direction * twists[first + i].imag());
}

bool is_known(CodeRate rate)
{
    if (rate.ldpc)
        return 0 < rate.in && rate.in < rate.out;
    return (rate.in == 1 && rate.out == 1) || (0 < rate.in && rate.in <= max_rate && rate.out == rate.in + 1);
}

} // namespace

Body::Body(const std::vector<int>& factors, std::vector<Stream> streams_, std::vector<User> users_,
           int prefix)
    : streams(std::move(streams_)),
      users(std::move(users_)),
      multiplexer(factors, streams, int(users.size()), prefix),
      widths_before{ 0 }
{
    for (size_t user = 0; user < users.size(); user++) {
        if (!is_known(users[user].rate) || multiplexer.width(int(user)) == 0)
            throw std::invalid_argument("a user has no streams, or an unknown code rate");
        widths_before.push_back(widths_before.back() + multiplexer.width(int(user)));
    }
}

void Body::encode(int user, const std::string& segment, unsigned key, size_t blocks, cf* symbols) const
{
    const User& sender = users[user];
    const size_t count = blocks * multiplexer.width(user);
    if (sender.constellation.bits() == 0) {
        std::fill_n(symbols, count, 0);
    } else if (sender.rate.ldpc) {
        ldpc::encode_segment(segment, sender.rate, key + sender.key, sender.constellation, count, symbols);
    } else {
        thread_local std::vector<uint8_t> bits;
        const size_t slots = count * sender.constellation.bits();
        bits.resize(std::max(bits.size(), slots));
        encode_bits(segment, sender.rate.convolutional(), key + sender.key, bits.data(), slots);
        sender.constellation.map(bits.data(), count, symbols);
    }
    twist(user, 0, blocks, symbols);
}

void Body::twist(int user, size_t first, size_t blocks, cf* symbols) const
{
    multiply(symbols, users[user].twists, first * multiplexer.width(user), blocks * multiplexer.width(user),
             1);
}

void Body::untwist(int user, size_t first, size_t blocks, cf* symbols) const
{
    multiply(symbols, users[user].twists, first * multiplexer.width(user), blocks * multiplexer.width(user),
             -1);
}

void Body::assemble(const Pattern& pattern, const cf* symbols, cf* chips) const
{
    const size_t length = multiplexer.block_chips();
    std::vector<const cf*> next;
    for (size_t user = 0; user < users.size(); user++)
        next.push_back(symbols + offset(int(user), pattern.data_blocks()));
    for (int pilot = 0; pilot < pattern.pilots(); pilot++) {
        const int block = pattern.pilot_blocks[pilot];
        rotate(pattern.pilot_chips + pilot * length, 1, length, &pattern.cover[block],
               chips + block * length);
        const int count = pilot + 1 < pattern.pilots() ? pattern.data_blocks_after(pilot) : 0;
        cf* data = chips + (block + 1) * length;
        multiplexer.join(next.data(), data, count);
        rotate(data, count, length, &pattern.cover[block] + 1, data);
        for (size_t user = 0; user < users.size(); user++)
            next[user] += count * multiplexer.width(int(user));
    }
}

} // namespace ifdma
