#include "body.h"

#include "coding.h"

#include <stdexcept>

namespace ifdma {
namespace {

IFDMA_VECTORISED void rotate(const cf* chips, size_t count, cf factor, cf* out)
{
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        store(out + i, times(load(chips + i), factor));
    for (; i < count; i++)
        out[i] = chips[i] * factor;
}

} // namespace

Body::Body(const std::vector<int>& factors, std::vector<Stream> streams_, std::vector<User> users_, int prefix)
    : streams(std::move(streams_)),
      users(std::move(users_)),
      multiplexer(factors, streams, int(users.size()), prefix),
      widths_before{ 0 }
{
    for (size_t user = 0; user < users.size(); user++) {
        if (users[user].rate < 0 || users[user].rate > max_rate || multiplexer.width(int(user)) == 0)
            throw std::invalid_argument("a user has no streams, or an unknown code rate");
        widths_before.push_back(widths_before.back() + multiplexer.width(int(user)));
    }
}

void Body::encode(int user, const std::string& segment, unsigned key, size_t blocks, cf* symbols) const
{
    const User& sender = users[user];
    const size_t count = blocks * multiplexer.width(user);
    std::vector<uint8_t> bits(count * sender.constellation.bits());
    encode_bits(segment, sender.rate, key + sender.key, bits.data(), bits.size());
    sender.constellation.map(bits.data(), count, symbols);
}

void Body::assemble(const Pattern& pattern, const cf* symbols, cf* chips) const
{
    const size_t length = multiplexer.block_chips();
    std::vector<const cf*> next;
    for (size_t user = 0; user < users.size(); user++)
        next.push_back(symbols + offset(int(user), pattern.data_blocks()));
    for (int pilot = 0; pilot < pattern.pilots(); pilot++) {
        const int block = pattern.pilot_blocks[pilot];
        rotate(pattern.pilot_chips + pilot * length, length, pattern.cover[block], chips + block * length);
        const int count = pilot + 1 < pattern.pilots() ? pattern.data_blocks_after(pilot) : 0;
        multiplexer.join(next.data(), chips + (block + 1) * length, count);
        for (int data = block + 1; data <= block + count; data++)
            rotate(chips + data * length, length, pattern.cover[data], chips + data * length);
        for (size_t user = 0; user < users.size(); user++)
            next[user] += count * multiplexer.width(int(user));
    }
}

} // namespace ifdma
