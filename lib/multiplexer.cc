#include "multiplexer.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int lanes = 4;
constexpr int max_subcarriers = 8192, max_users = 65536;

// Copies `size` values from each of `rows` rows into the lanes of `work`.
inline void gather(const cf* from, size_t stride, int rows, int size, float gain, cf* work)
{
    // Spare lanes repeat the first row, so that a short batch takes the same arithmetic as a full one.
    const cf* row[lanes];
    for (int lane = 0; lane < lanes; lane++)
        row[lane] = from + (lane < rows ? lane : 0) * stride;
    int i = 0;
    for (; i + lanes <= size; i += lanes, work += lanes * lanes) {
        quad a = load(row[0] + i), b = load(row[1] + i), c = load(row[2] + i), d = load(row[3] + i);
        transpose(a, b, c, d);
        store(work, a * gain), store(work + 4, b * gain), store(work + 8, c * gain), store(work + 12, d * gain);
    }
    for (; i < size; i++, work += lanes) {
        const cf a = row[0][i], b = row[1][i], c = row[2][i], d = row[3][i];
        store(work, quad{ a.real(), a.imag(), b.real(), b.imag(), c.real(), c.imag(), d.real(), d.imag() } * gain);
    }
}

inline void scatter(const cf* work, int size, float gain, cf* to, size_t stride, int rows)
{
    int i = 0;
    if (rows == lanes)
        for (; i + lanes <= size; i += lanes, work += lanes * lanes) {
            quad a = load(work) * gain, b = load(work + 4) * gain;
            quad c = load(work + 8) * gain, d = load(work + 12) * gain;
            transpose(a, b, c, d);
            store(to + i, a), store(to + stride + i, b);
            store(to + 2 * stride + i, c), store(to + 3 * stride + i, d);
        }
    for (; i < size; i++, work += lanes)
        for (int lane = 0; lane < rows; lane++)
            to[lane * stride + i] = work[lane] * gain;
}

// Over `count` neighbouring nodes of two children, each child `half` chips long.
template <typename Butterfly>
inline void butterflies(cf* work, int half, int count, const cf* twiddles, Butterfly butterfly)
{
    const auto apply = [=](cf* first, cf twiddle) {
        quad a = load(first), b = load(first + half * lanes);
        butterfly(a, b, twiddle);
        store(first, a), store(first + half * lanes, b);
    };
    if (half <= 8 && count > half)
        for (int r = 0; r < half; r++)
            for (auto [node, twiddle] = std::pair(0, twiddles[r]); node < count; node++)
                apply(work + (2 * half * node + r) * lanes, twiddle);
    else
        for (int node = 0; node < count; node++, work += 2 * half * lanes)
            for (int r = 0; r < half; r++)
                apply(work + r * lanes, twiddles[r]);
}

cf* workspace(int subcarriers)
{
    thread_local aligned<cf> work;
    work.resize(std::max<size_t>(work.size(), subcarriers * lanes));
    return work.data();
}

} // namespace

Multiplexer::Multiplexer(const std::vector<int>& factors, const std::vector<Stream>& streams, int users, int prefix)
    : prefix_(prefix), widths_(std::clamp(users, 0, max_users))
{
    if (users > max_users)
        throw std::invalid_argument("there are at most 65536 users");
    for (int factor : factors) {
        if (factor < 2 || factor > max_subcarriers / subcarriers_)
            throw std::invalid_argument("factors must be at least 2, with a product of at most 8192");
        subcarriers_ *= factor;
    }
    if (prefix < 0 || prefix > subcarriers_)
        throw std::invalid_argument("the cyclic prefix must be from 0 to M chips");

    int size = subcarriers_;
    for (int radix : factors) {
        Level level{ size, radix, {}, {} };
        const int child = size / radix;
        for (int i = 1; i < radix; i++)
            for (int r = 0; r < child; r++)
                level.twiddles.push_back(turn(two_pi * i * r / size));
        if (radix > 2)
            for (auto direction : { Direction::inverse, Direction::forward })
                level.across.emplace_back(radix, child * lanes, direction, Fft::Layout::columns_inplace);
        levels_.push_back(std::move(level));
        size = child;
    }

    std::vector<int> leaf_size_at(subcarriers_), used_before(subcarriers_ + 1);
    for (const Stream& stream : streams) {
        // Digit reversal: the shift's lowest digit picks the root's child, and so on down.
        int bin = 0, span = subcarriers_, digits = stream.shift;
        for (size_t level = 0; level < factors.size() && span > stream.size; level++) {
            span /= factors[level];
            bin += digits % factors[level] * span;
            digits /= factors[level];
        }
        if (span != stream.size || stream.shift < 0 || digits != 0 || stream.user < 0 || stream.user >= users)
            throw std::invalid_argument("a stream does not fit the bin tree");
        for (int i = bin; i < bin + span; i++)
            if (used_before[i + 1]++)
                throw std::invalid_argument("two streams overlap");
        leaf_size_at[bin] = span;
        leaves_.push_back({ stream.user, widths_[stream.user], bin, span, stream.weight });
        widths_[stream.user] += span;
    }
    for (int i = 0; i < subcarriers_; i++)
        used_before[i + 1] += used_before[i];
    plan(0, 0, leaf_size_at, used_before);

    // Small neighbours share one pass, or a map of many streams would cost more in set-up than in arithmetic.
    std::stable_sort(nodes_.begin(), nodes_.end(), [](const Node& a, const Node& b) { return a.level > b.level; });
    std::vector<Node> runs;
    for (const Node& node : nodes_) {
        const Level& level = levels_[node.level];
        if (level.radix == 2 && !runs.empty() && runs.back().level == node.level &&
            runs.back().bin + runs.back().count * level.size == node.bin)
            runs.back().count++;
        else
            runs.push_back(node);
    }
    nodes_ = std::move(runs);
}

void Multiplexer::plan(int bin, size_t level, const std::vector<int>& leaf_size_at, const std::vector<int>& used_before)
{
    const int size = level < levels_.size() ? levels_[level].size : 1;
    if (used_before[bin + size] == used_before[bin]) {
        gaps_.push_back({ bin, size });
    } else if (leaf_size_at[bin] != size) {
        for (int child = 0; child < size; child += size / levels_[level].radix)
            plan(bin + child, level + 1, leaf_size_at, used_before);
        nodes_.push_back({ bin, int(level), 1 });
    }
}

IFDMA_VECTORISED void Multiplexer::join_all(const cf* const* symbols, cf* chips, size_t blocks, cf* work) const
{
    const size_t stride = block_chips();
    for (size_t block = 0; block < blocks; block += lanes) {
        const int rows = int(std::min<size_t>(lanes, blocks - block));
        for (const Span& gap : gaps_)
            std::fill_n(work + gap.bin * lanes, gap.size * lanes, cf());
        for (const Leaf& leaf : leaves_) {
            const size_t width = widths_[leaf.user];
            gather(symbols[leaf.user] + block * width + leaf.offset, width, rows, leaf.size, leaf.weight,
                   work + leaf.bin * lanes);
        }
        for (const Node& node : nodes_) {
            const Level& level = levels_[node.level];
            const cf* twiddles = level.twiddles.data();
            const int turned = int(level.twiddles.size());
            cf* first = work + node.bin * lanes;
            cf* rest = first + (level.size - turned) * lanes;
            if (level.radix == 2) {
                butterflies(first, turned, node.count, twiddles, [](quad& a, quad& b, cf twiddle) {
                    const quad turned_b = times(b, twiddle);
                    b = a - turned_b, a += turned_b;
                });
            } else {
                for (int r = 0; r < turned; r++, rest += lanes)
                    store(rest, times(load(rest), twiddles[r]));
                level.across[0](first, first);
            }
        }
        cf* out = chips + block * stride;
        scatter(work, subcarriers_, 1, out + prefix_, stride, rows);
        for (int row = 0; prefix_ && row < rows; row++, out += stride)
            std::copy_n(out + subcarriers_, prefix_, out);
    }
}

IFDMA_VECTORISED void Multiplexer::separate_all(const cf* chips, cf* const* symbols, size_t blocks, cf* work) const
{
    const size_t stride = block_chips();
    for (size_t block = 0; block < blocks; block += lanes) {
        const int rows = int(std::min<size_t>(lanes, blocks - block));
        gather(chips + block * stride + prefix_, stride, rows, subcarriers_, 1, work);
        for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node) {
            const Level& level = levels_[node->level];
            const cf* twiddles = level.twiddles.data();
            const int turned = int(level.twiddles.size());
            cf* first = work + node->bin * lanes;
            cf* rest = first + (level.size - turned) * lanes;
            if (level.radix == 2) {
                butterflies(first, turned, node->count, twiddles, [](quad& a, quad& b, cf twiddle) {
                    const quad difference = a - b;
                    a += b, b = times(difference, std::conj(twiddle));
                });
            } else {
                level.across[1](first, first);
                for (int r = 0; r < turned; r++, rest += lanes)
                    store(rest, times(load(rest), std::conj(twiddles[r])));
            }
        }
        for (const Leaf& leaf : leaves_) {
            const size_t width = widths_[leaf.user];
            scatter(work + leaf.bin * lanes, leaf.size, leaf.size / (leaf.weight * subcarriers_),
                    symbols[leaf.user] + block * width + leaf.offset, width, rows);
        }
    }
}

void Multiplexer::join(const cf* const* symbols, cf* chips, size_t blocks) const
{
    join_all(symbols, chips, blocks, workspace(subcarriers_));
}

void Multiplexer::separate(const cf* chips, cf* const* symbols, size_t blocks) const
{
    separate_all(chips, symbols, blocks, workspace(subcarriers_));
}

} // namespace ifdma
