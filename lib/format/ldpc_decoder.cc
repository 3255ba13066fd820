#include "ldpc_decoder.h"

#include <array>
#include <climits>
#include <cstring>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace ifdma::ldpc {
namespace {

// These five are in steps of an LLR.
constexpr int8_t correction_reach = 14; // of the straight line that stands in for log(1 + exp(-x))
constexpr int8_t surest_check = 42;     // a third of an LLR's range; with more, full LLRs become unstable
constexpr int8_t plainly_heard = 30;    // wrong less than once in a hundred
constexpr int8_t settled = 6;           // a weaker bit may still change, even though its checks hold
constexpr int8_t beyond_doubt = 30;     // progress is measured on the bits that are weaker than this

// Progress is to take 1 / progress_part off the doubt. A hopeless block makes its last within two iterations,
// whereas a short block that has come a long way may wander and still arrive. So a block is given `patience`
// times as many iterations as it took to make its latest progress.
constexpr int progress_part = 32, patience = 4;
constexpr int max_iterations = 50; // four times as many gain less than 0.05 dB

// Message bits for each step of doubt, in a block that is nearly right. A lost block has ten times the doubt.
constexpr int plausible_bits = 64;

constexpr std::array<int8_t, 2 * max_lanes> lane_masks = [] {
    std::array<int8_t, 2 * max_lanes> masks{};
    for (int lane = 0; lane < max_lanes; lane++)
        masks[lane] = -1;
    return masks;
}();

// The decoder's memory. A core column is kept twice over, so that any rotation of it can be read in one
// piece. A row writes it back, still rotated, into a spare buffer, so no pass is spent on turning it back.
class Llrs
{
public:
    Llrs(const Code& code_, const int8_t* heard)
        : code(code_),
          padded((code.lifting + max_lanes - 1) / max_lanes * max_lanes)
    {
        thread_local std::vector<int8_t> memory;
        const size_t lifting = code.lifting, ring = 2 * padded, word = code.columns() * lifting + max_lanes;
        const size_t rings = 2 * ring * code.core_columns(), messages = code.edges.size() * padded;
        memory.resize(std::max(memory.size(), max_lanes + rings + messages + word));
        int8_t* aligned = memory.data() + -reinterpret_cast<uintptr_t>(memory.data()) % max_lanes;
        told_ = aligned + rings;
        word_ = told_ + messages;

        std::fill_n(word_, word, 0);
        std::fill(word_ + code.message_bits, word_ + code.message_columns * lifting, INT8_MAX);
        const size_t first_round = (code.rows - unsent_columns) * lifting + code.message_bits;
        code.each_sent_run([&](size_t to, size_t from, size_t count) {
            if (from < first_round)
                std::copy_n(heard + from, count, word_ + to);
            else
                for (size_t i = 0; i < count; i++)
                    word_[to + i] = int8_t(std::clamp(word_[to + i] + heard[from + i], -127, 127));
        });
        for (int index = 0; index < code.core_columns(); index++) {
            Column& column =
                columns_[index] = { aligned + 2 * index * ring, aligned + (2 * index + 1) * ring, 0 };
            std::copy_n(word_ + index * lifting, lifting, column.current);
            std::copy_n(word_ + index * lifting, lifting, column.current + lifting);
        }
    }

    // A column's LLRs, in the order of the edge's checks.
    const int8_t* read(Edge edge) const
    {
        const Column& column = columns_[edge.column];
        const int turn = edge.shift - column.shift;
        return column.current + turn + (turn < 0 ? code.lifting : 0);
    }

    // Where to write them back, twice over. What `read` gave stays whole until the column's next rewrite.
    int8_t* rewrite(Edge edge)
    {
        Column& column = columns_[edge.column];
        column = { column.spare, column.current, edge.shift };
        return column.current;
    }

    const int8_t* in_any_order(int column) const { return columns_[column].current; }
    const int8_t* heard_parity(int row) const { return word_ + (code.message_columns + row) * code.lifting; }
    // What a row's checks last added to the LLRs.
    int8_t* told(int row) { return told_ + code.row_starts[row] * padded; }

    // Only the core's LLRs change.
    void added_to(const int8_t* heard, std::vector<int8_t>& added) const
    {
        const size_t lifting = code.lifting, core = code.core_columns() * lifting;
        added.assign(code.sent_bits, 0);
        code.each_sent_run([&](size_t place, size_t sent, size_t count) {
            for (const size_t end = std::min(place + count, core); place < end;) {
                const int8_t* found = read({ int(place / lifting), 0 }) + place % lifting;
                const size_t part = std::min(end - place, lifting - place % lifting);
                for (size_t i = 0; i < part; i++)
                    added[sent + i] = int8_t(std::clamp(found[i] - heard[sent + i], -127, 127));
                place += part, sent += part;
            }
        });
    }

    // Where decoding failed badly, wrong bits may have spread their error to others that were plainly heard.
    void decide(bool plausible, uint8_t* message)
    {
        const int lifting = code.lifting;
        for (int column = 0; column * lifting < code.message_bits; column++) {
            const int8_t* __restrict found = read({ column, 0 });
            int8_t* __restrict heard = word_ + column * lifting;
            if (plausible)
                std::copy_n(found, lifting, heard);
            else
                for (int i = 0; i < lifting; i++)
                    heard[i] = std::abs(heard[i]) > plainly_heard ? heard[i] : found[i];
        }
        const int8_t* llrs = word_;
        for (int size = code.message_bits / 8; size--; llrs += 8) {
            uint64_t eight;
            std::memcpy(&eight, llrs, 8);
            static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
            *message++ = uint8_t((eight >> 7 & 0x0101010101010101) * 0x8040201008040201 >> 56);
        }
    }

    const Code& code;
    const int padded; // the lifting size, in whole vectors

private:
    struct Column {
        int8_t *current, *spare;
        int shift;
    };
    Column columns_[max_core_columns];
    int8_t *told_, *word_;
};

// Vectors that the compiler maps onto SSE2 or NEON. `add`, `subtract`, `size` and `with_sign` take LLRs,
// which have signs; the other operations take strengths, which have none.
namespace portable {

typedef uint8_t Lanes __attribute__((vector_size(16)));
typedef int8_t Signed __attribute__((vector_size(16)));

inline Lanes all(int8_t value) { return Lanes{} + uint8_t(value); }
inline Lanes negative(Lanes x) { return Lanes(Signed(x) < 0); }
inline Lanes positive(Lanes x) { return Lanes(x != 0); }
inline Lanes least(Lanes a, Lanes b) { return a < b ? a : b; }
inline Lanes most(Lanes a, Lanes b) { return a > b ? a : b; }
inline Lanes excess(Lanes a, Lanes b) { return most(a, b) - b; }
inline Lanes half(Lanes x) { return (x + 1) >> 1; }
inline Lanes size(Lanes x) { return least(x, -x); }
inline Lanes with_sign(Lanes x, Lanes sign) { return (x ^ negative(sign)) - negative(sign); }

// A result that overflowed stops at the limit on the side of `a`.
inline Lanes saturate(Lanes result, Lanes a, Lanes overflow)
{
    return Signed(overflow) < 0 ? negative(a) ^ 127 : result;
}
inline Lanes add(Lanes a, Lanes b) { return saturate(a + b, a, ~(a ^ b) & (a ^ (a + b))); }
inline Lanes subtract(Lanes a, Lanes b) { return saturate(a - b, a, (a ^ b) & (a ^ (a - b))); }

inline int total(Lanes x)
{
    typedef uint16_t Pairs __attribute__((vector_size(16)));
    typedef uint64_t Halves __attribute__((vector_size(16)));
    const Halves sums = Halves((Pairs(x) & 255) + (Pairs(x) >> 8));
    return int((sums[0] + sums[1]) * 0x0001000100010001 >> 48);
}
inline bool any_negative(Lanes x) { return total(x & 128); }

#define LANES_TARGET
#include "ldpc_layers.h"
#undef LANES_TARGET

} // namespace portable

#ifdef __x86_64__
namespace avx2 {

#define LANES_TARGET __attribute__((target("avx2")))
using Lanes = __m256i;

LANES_TARGET inline Lanes all(int8_t value) { return _mm256_set1_epi8(value); }
LANES_TARGET inline Lanes positive(Lanes x) { return ~_mm256_cmpeq_epi8(x, all(0)); }
LANES_TARGET inline Lanes least(Lanes a, Lanes b) { return _mm256_min_epu8(a, b); }
LANES_TARGET inline Lanes most(Lanes a, Lanes b) { return _mm256_max_epu8(a, b); }
LANES_TARGET inline Lanes excess(Lanes a, Lanes b) { return _mm256_subs_epu8(a, b); }
LANES_TARGET inline Lanes half(Lanes x) { return _mm256_avg_epu8(x, all(0)); }
LANES_TARGET inline Lanes size(Lanes x) { return _mm256_abs_epi8(x); }
LANES_TARGET inline Lanes with_sign(Lanes x, Lanes sign) { return _mm256_sign_epi8(x, sign | all(1)); }
LANES_TARGET inline Lanes add(Lanes a, Lanes b) { return _mm256_adds_epi8(a, b); }
LANES_TARGET inline Lanes subtract(Lanes a, Lanes b) { return _mm256_subs_epi8(a, b); }
LANES_TARGET inline bool any_negative(Lanes x) { return _mm256_movemask_epi8(x); }

LANES_TARGET inline int total(Lanes x)
{
    const Lanes sums = _mm256_sad_epu8(x, all(0));
    const __m128i two = _mm256_castsi256_si128(sums) + _mm256_extracti128_si256(sums, 1);
    return int(two[0] + two[1]);
}

#include "ldpc_layers.h"
#undef LANES_TARGET

} // namespace avx2
#endif

} // namespace

Outcome decode(const Code& code, const int8_t* heard, uint8_t* message,
               [[maybe_unused]] Instructions instructions, std::vector<int8_t>* extrinsic)
{
    auto iterate = portable::iterate;
#ifdef __x86_64__
    if (instructions == Instructions::fastest && __builtin_cpu_supports("avx2"))
        iterate = avx2::iterate;
#endif
    Llrs llrs(code, heard);
    const Outcome outcome = iterate(llrs);
    if (extrinsic && !outcome.decoded)
        llrs.added_to(heard, *extrinsic);
    llrs.decide(outcome.plausible, message);
    return outcome;
}

} // namespace ifdma::ldpc
