#include "multiplexer.h"

#include <algorithm>
#include <stdexcept>

namespace ifdma {
namespace {

constexpr int lanes = 4;
constexpr size_t uncached_chips = 1 << 15; // a shorter call is probably in the second-level cache already
constexpr int max_subcarriers = 8192, max_users = 65536;
constexpr int batch_chips = 1024; // few enough to stay in the first-level cache from one node to the next

// The last few rows go through with some that are done already, because full lanes are far quicker.
inline int first_of_lanes(int row, int rows) { return std::max(std::min(row, rows - lanes), 0); }

// Copies `size` values from each of `rows` rows into the lanes of `work`.
inline void gather(const cf* from, size_t stride, int rows, int size, float gain, cf* work)
{
    // The usual case on a map of many users, whose rows lie side by side.
    if (rows == lanes && size == 2 && stride == 2) {
        const quad a = load(from) * gain, b = load(from + 4) * gain;
        store(work, shuffle<0, 1, 4, 5, 8, 9, 12, 13>(a, b));
        store(work + 4, shuffle<2, 3, 6, 7, 10, 11, 14, 15>(a, b));
        return;
    }
    if (rows == lanes && stride == 1)
        return store(work, load(from) * gain);
    // Spare lanes repeat the first row, so that a short batch takes the same arithmetic as a full one.
    const cf* row[lanes];
    for (int lane = 0; lane < lanes; lane++)
        row[lane] = from + (lane < rows ? lane : 0) * stride;
    int i = 0;
    for (; i + lanes <= size; i += lanes, work += lanes * lanes) {
        quad a = load(row[0] + i), b = load(row[1] + i), c = load(row[2] + i), d = load(row[3] + i);
        transpose(a, b, c, d);
        store(work, a * gain), store(work + 4, b * gain), store(work + 8, c * gain),
            store(work + 12, d * gain);
    }
    for (; i < size; i++, work += lanes) {
        const cf a = row[0][i], b = row[1][i], c = row[2][i], d = row[3][i];
        store(work,
              quad{ a.real(), a.imag(), b.real(), b.imag(), c.real(), c.imag(), d.real(), d.imag() } * gain);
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

// Two levels in one pass, which halves the loads and stores. Each node is `4 * quarter` chips long.
inline void join_two_levels(cf* work, int quarter, int count, const cf* inner, const cf* outer)
{
    const int apart = quarter * lanes;
    for (int r = 0; r < quarter; r++, work += lanes) {
        const cf low = inner[r], first = outer[r], second = outer[r + quarter];
        for (cf *at = work, *end = work + 4 * apart * count; at < end; at += 4 * apart) {
            const quad a = load(at), b = times(load(at + apart), low);
            const quad c = load(at + 2 * apart), d = times(load(at + 3 * apart), low);
            const quad sum = times(c + d, first), difference = times(c - d, second);
            store(at, a + b + sum), store(at + apart, a - b + difference);
            store(at + 2 * apart, a + b - sum), store(at + 3 * apart, a - b - difference);
        }
    }
}

// A call to memcpy would take longer than so few chips do.
inline void copy_prefix(const cf* from, int size, cf* to)
{
    if (size < lanes) {
        std::copy_n(from, size, to);
        return;
    }
    for (int i = 0; i < size; i += lanes)
        store(to + std::min(i, size - lanes), load(from + std::min(i, size - lanes)));
}

// The same part of several blocks.
template <typename Item>
struct Rows {
    Item* first;
    size_t stride;
    float gain;
};

inline void scale(Rows<const cf> from, Rows<cf> to, int rows, int size)
{
    const float gain = from.gain * to.gain;
    for (; rows--; from.first += from.stride, to.first += to.stride)
        for (int i = 0; i < size; i++)
            to.first[i] = from.first[i] * gain;
}

inline void join_wide(Rows<const cf> a, Rows<const cf> b, Rows<cf> to, int rows, int half, const cf* cosines,
                      const cf* sines)
{
    for (; rows--; a.first += a.stride, b.first += b.stride, to.first += to.stride)
#pragma GCC unroll 2
        for (int r = 0; r < half; r += lanes) {
            const quad x = load(a.first + r) * a.gain, y = load(b.first + r);
            const quad turned = (y * load(cosines + r) + swap_parts(y) * load(sines + r)) * b.gain;
            store(to.first + r, x + turned), store(to.first + half + r, x - turned);
        }
}

inline void separate_wide(Rows<const cf> from, Rows<cf> a, Rows<cf> b, int rows, int half, const cf* cosines,
                          const cf* sines)
{
    for (; rows--; a.first += a.stride, b.first += b.stride, from.first += from.stride)
#pragma GCC unroll 2
        for (int r = 0; r < half; r += lanes) {
            const quad x = load(from.first + r), y = load(from.first + half + r),
                       difference = (x - y) * b.gain;
            store(a.first + r, (x + y) * a.gain);
            store(b.first + r, difference * load(cosines + r) - swap_parts(difference) * load(sines + r));
        }
}

} // namespace

Multiplexer::Multiplexer(const std::vector<int>& factors, const std::vector<Stream>& streams, int users,
                         int prefix)
    : prefix_(prefix),
      widths_(std::clamp(users, 0, max_users))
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
    batch_ = lanes * std::max(1, batch_chips / (lanes * subcarriers_));
    add_levels(factors);
    root_ = plan_wide(0, 0, place(streams));
    merge_neighbours();
}

void Multiplexer::add_levels(const std::vector<int>& factors)
{
    int size = subcarriers_;
    for (int radix : factors) {
        Level level{ size, radix, {}, {}, {}, {} };
        const int child = size / radix;
        for (int i = 1; i < radix; i++)
            for (int r = 0; r < child; r++)
                level.twiddles.push_back(turn(two_pi * i * r / size));
        if (radix == 2)
            for (cf twiddle : level.twiddles) {
                level.cosines.emplace_back(twiddle.real(), twiddle.real());
                level.sines.emplace_back(-twiddle.imag(), twiddle.imag());
            }
        else
            for (auto direction : { Direction::inverse, Direction::forward })
                level.across.emplace_back(radix, child * lanes, direction, Fft::Layout::columns_inplace);
        levels_.push_back(std::move(level));
        size = child;
    }
}

Multiplexer::Bins Multiplexer::place(const std::vector<Stream>& streams)
{
    Bins bins{ std::vector<Branch>(subcarriers_), std::vector<int>(subcarriers_ + 1) };
    for (const Stream& stream : streams) {
        // Digit reversal: the shift's lowest digit picks the root's child, and so on down.
        int bin = 0, span = subcarriers_, digits = stream.shift;
        for (size_t level = 0; level < levels_.size() && span > stream.size; level++) {
            span /= levels_[level].radix;
            bin += digits % levels_[level].radix * span;
            digits /= levels_[level].radix;
        }
        if (span != stream.size || stream.shift < 0 || digits != 0 || stream.user < 0 ||
            stream.user >= users())
            throw std::invalid_argument("a stream does not fit the bin tree");
        for (int i = bin; i < bin + span; i++)
            if (bins.used_before[i + 1]++)
                throw std::invalid_argument("two streams overlap");
        const float gain_out = span / (stream.weight * subcarriers_);
        bins.stream_at[bin] = { stream.user, widths_[stream.user], bin, span, stream.weight, gain_out };
        widths_[stream.user] += span;
    }
    for (int i = 0; i < subcarriers_; i++)
        bins.used_before[i + 1] += bins.used_before[i];
    return bins;
}

Multiplexer::Branch Multiplexer::branch_at(int bin, size_t level, const Bins& bins) const
{
    const int size = level < levels_.size() ? levels_[level].size : 1;
    if (bins.stream_at[bin].size == size)
        return bins.stream_at[bin];
    return { bins.used_before[bin + size] == bins.used_before[bin] ? unused : subtree, 0, bin, size, 1, 1 };
}

// A node that is all small streams stays narrow, since they have to be turned into lanes anyway.
bool Multiplexer::is_wide(int bin, size_t level, const Bins& bins) const
{
    const int size = levels_[level].size;
    const auto first = bins.stream_at.begin() + bin;
    const auto streams =
        std::count_if(first, first + size, [](const Branch& stream) { return stream.size > 0; });
    return levels_[level].radix == 2 && size % (2 * lanes) == 0 && streams <= std::max(lanes, size / lanes);
}

Multiplexer::Branch Multiplexer::plan_wide(int bin, size_t level, const Bins& bins)
{
    const Branch branch = branch_at(bin, level, bins);
    if (branch.user != subtree)
        return branch;
    if (is_wide(bin, level, bins)) {
        const Branch first = plan_wide(bin, level + 1, bins);
        const Branch second = plan_wide(bin + first.size, level + 1, bins);
        wide_nodes_.push_back({ int(level), first, second });
    } else {
        plan_narrow(bin, level, bins);
        if (narrow_spans_.empty() || narrow_spans_.back().bin + narrow_spans_.back().size != bin)
            narrow_spans_.push_back({ bin, 0 });
        narrow_spans_.back().size += branch.size;
    }
    return branch;
}

void Multiplexer::plan_narrow(int bin, size_t level, const Bins& bins)
{
    const Branch branch = branch_at(bin, level, bins);
    if (branch.user == unused) {
        narrow_gaps_.push_back({ bin, branch.size });
    } else if (branch.user == subtree) {
        for (int child = 0; child < branch.size; child += branch.size / levels_[level].radix)
            plan_narrow(bin + child, level + 1, bins);
        narrow_nodes_.push_back({ bin, int(level), 1 });
    } else {
        narrow_leaves_.push_back(branch);
    }
}

// Small neighbours share one pass, or a map of many streams would cost more in set-up than in arithmetic.
void Multiplexer::merge_neighbours()
{
    std::stable_sort(narrow_nodes_.begin(), narrow_nodes_.end(),
                     [](const NarrowNode& a, const NarrowNode& b) { return a.level > b.level; });
    std::vector<NarrowNode> runs;
    for (const NarrowNode& node : narrow_nodes_) {
        const Level& level = levels_[node.level];
        if (level.radix == 2 && !runs.empty() && runs.back().level == node.level &&
            runs.back().bin + runs.back().count * level.size == node.bin)
            runs.back().count++;
        else
            runs.push_back(node);
    }
    for (size_t i = 0; i + 1 < runs.size(); i++) {
        const NarrowNode &run = runs[i], &next = runs[i + 1];
        runs[i].fills_next = levels_[run.level].radix == 2 && levels_[next.level].radix == 2 &&
                             next.level == run.level - 1 && next.bin == run.bin &&
                             run.count == 2 * next.count;
    }
    narrow_nodes_ = std::move(runs);
}

// Leaves each narrow subtree of `rows` blocks in its own bins of `chips`.
inline void Multiplexer::join_narrow(const cf* const* symbols, size_t block, int rows, cf* chips,
                                     cf* work) const
{
    for (const Span& gap : narrow_gaps_)
        for (int bin = gap.bin; bin < gap.bin + gap.size; bin++)
            store(work + bin * lanes, quad{});
    for (const Branch& leaf : narrow_leaves_) {
        const size_t width = widths_[leaf.user];
        gather(symbols[leaf.user] + block * width + leaf.offset, width, rows, leaf.size, leaf.gain_in,
               work + leaf.bin * lanes);
    }
    for (size_t i = 0; i < narrow_nodes_.size(); i++) {
        const NarrowNode& node = narrow_nodes_[i];
        const Level& level = levels_[node.level];
        const cf* twiddles = level.twiddles.data();
        const int turned = int(level.twiddles.size());
        cf* first = work + node.bin * lanes;
        cf* rest = first + (level.size - turned) * lanes;
        if (node.fills_next) {
            join_two_levels(first, turned, node.count / 2, twiddles, levels_[node.level - 1].twiddles.data());
            i++;
        } else if (level.radix == 2) {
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
    for (const Span& span : narrow_spans_)
        scatter(work + span.bin * lanes, span.size, 1, chips + span.bin, block_chips(), rows);
}

inline void Multiplexer::separate_narrow(const cf* chips, size_t stride, cf* const* symbols, size_t block,
                                         int rows, cf* work) const
{
    for (const Span& span : narrow_spans_)
        gather(chips + span.bin, stride, rows, span.size, 1, work + span.bin * lanes);
    for (auto node = narrow_nodes_.rbegin(); node != narrow_nodes_.rend(); ++node) {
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
    for (const Branch& leaf : narrow_leaves_) {
        const size_t width = widths_[leaf.user];
        scatter(work + leaf.bin * lanes, leaf.size, leaf.gain_out,
                symbols[leaf.user] + block * width + leaf.offset, width, rows);
    }
}

// Subtrees are joined in place, in their own bins of the output.
// Narrow streams are all arithmetic, so the next batch can come from memory meanwhile.
inline void Multiplexer::fetch(const cf* const* symbols, const cf* chips, size_t block, size_t blocks) const
{
    constexpr size_t line = 64 / sizeof(cf);
    const auto fetch_rows = [=](const cf* from, size_t width) {
        for (size_t at = block * width; at < (block + lanes) * width; at += line)
            __builtin_prefetch(from + at);
    };
    // A batch of large blocks would push the present one out of the cache.
    if (blocks * block_chips() < uncached_chips || block + lanes > blocks || batch_ == lanes)
        return;
    fetch_rows(chips, block_chips());
    for (size_t user = 0; user < widths_.size(); user++)
        fetch_rows(symbols[user], widths_[user]);
}

IFDMA_VECTORISED void Multiplexer::join_all(const cf* const* symbols, cf* chips, size_t blocks,
                                            cf* work) const
{
    static const cf silence[max_subcarriers]{};
    const size_t stride = block_chips();
    for (size_t block = 0; block < blocks; block += batch_) {
        const int rows = int(std::min<size_t>(batch_, blocks - block));
        cf* out = chips + block * stride + prefix_;
        const auto source = [&](const Branch& branch) -> Rows<const cf> {
            if (branch.user < 0)
                return branch.user == subtree ? Rows<const cf>{ out + branch.bin, stride, 1 }
                                              : Rows<const cf>{ silence, 0, 1 };
            const size_t width = widths_[branch.user];
            return { symbols[branch.user] + block * width + branch.offset, width, branch.gain_in };
        };
        for (int row = 0; row < rows && !narrow_spans_.empty(); row += lanes) {
            fetch(symbols, chips, block + batch_ + row, blocks);
            const int first = first_of_lanes(row, rows);
            join_narrow(symbols, block + first, std::min(lanes, rows), out + first * stride, work);
        }
        for (const WideNode& node : wide_nodes_)
            join_wide(source(node.first), source(node.second), { out + node.first.bin, stride, 1 }, rows,
                      node.first.size, levels_[node.level].cosines.data(), levels_[node.level].sines.data());
        if (root_.user != subtree)
            scale(source(root_), { out, stride, 1 }, rows, subcarriers_);
        for (int row = 0; prefix_ && row < rows; row++, out += stride)
            copy_prefix(out + subcarriers_ - prefix_, prefix_, out - prefix_);
    }
}

// The root is read from the input. Subtrees, and what nobody uses, are split in place in the workspace.
IFDMA_VECTORISED void Multiplexer::separate_all(const cf* chips, cf* const* symbols, size_t blocks,
                                                cf* work) const
{
    const size_t stride = block_chips(), size = subcarriers_;
    cf* const parts = work + lanes * size;
    for (size_t block = 0; block < blocks; block += batch_) {
        const int rows = int(std::min<size_t>(batch_, blocks - block));
        const auto target = [&](const Branch& branch) -> Rows<cf> {
            if (branch.user < 0)
                return { parts + branch.bin, size, 1 };
            const size_t width = widths_[branch.user];
            return { symbols[branch.user] + block * width + branch.offset, width, branch.gain_out };
        };
        Rows<const cf> from{ chips + block * stride + prefix_, stride, 1 };
        if (root_.user >= 0)
            scale(from, target(root_), rows, subcarriers_);
        for (auto node = wide_nodes_.rbegin(); node != wide_nodes_.rend(); ++node, from = { parts, size, 1 })
            separate_wide({ from.first + node->first.bin, from.stride, 1 }, target(node->first),
                          target(node->second), rows, node->first.size, levels_[node->level].cosines.data(),
                          levels_[node->level].sines.data());
        for (int row = 0; row < rows && !narrow_spans_.empty(); row += lanes) {
            fetch(symbols, chips, block + batch_ + row, blocks);
            const int first = first_of_lanes(row, rows);
            separate_narrow(from.first + first * from.stride, from.stride, symbols, block + first,
                            std::min(lanes, rows), work);
        }
    }
}

cf* Multiplexer::workspace() const
{
    thread_local aligned<cf> work;
    work.resize(std::max<size_t>(work.size(), (lanes + batch_) * subcarriers_));
    return work.data();
}

void Multiplexer::join(const cf* const* symbols, cf* chips, size_t blocks) const
{
    join_all(symbols, chips, blocks, workspace());
}

void Multiplexer::separate(const cf* chips, cf* const* symbols, size_t blocks) const
{
    separate_all(chips, symbols, blocks, workspace());
}

} // namespace ifdma
