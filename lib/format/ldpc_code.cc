#include "ldpc_code.h"

#include "coding.h"
#include "simd.h"

#include <stdexcept>

namespace ifdma::ldpc {
namespace {

struct Lifting {
    int size, set;
};

// The sizes of a set are its base times a power of two (table 5.3.2-1).
Lifting least_lifting(const BaseGraph& graph, int bits)
{
    constexpr int bases[] = { 2, 3, 5, 7, 9, 11, 13, 15 };
    const int columns = &graph == &base_graph_1 ? 22 : bits > 640 ? 10 : bits > 560 ? 9 : bits > 192 ? 8 : 6;
    Lifting least{ max_lifting + 1, 0 };
    for (int set = 0; set < 8; set++) {
        int size = bases[set];
        while (size * columns < bits)
            size *= 2;
        if (size < least.size)
            least = { size, set };
    }
    return least;
}

typedef uint8_t Bits __attribute__((vector_size(max_lanes), aligned(1), may_alias));

// A column twice over, so that any rotation of it lies in one piece.
using Ring = uint8_t[2 * max_lifting + max_lanes];

IFDMA_VECTORISED void add_edges(const Edge* first, const Edge* end, const Ring* rings, int lifting,
                                uint8_t* sum)
{
    for (int at = 0; at < lifting; at += max_lanes) {
        Bits bits{};
        for (const Edge* edge = first; edge != end; edge++)
            bits ^= *reinterpret_cast<const Bits*>(rings[edge->column] + edge->shift + at);
        *reinterpret_cast<Bits*>(sum + at) = bits;
    }
}

} // namespace

size_t Code::round_bits(const BaseGraph& graph, size_t size)
{
    return 8 * size + size_t((graph.rows - unsent_columns) * least_lifting(graph, int(8 * size)).size);
}

size_t Code::version_start(const BaseGraph& graph, size_t size, int version)
{
    constexpr int columns[2][4] = { { 0, 17, 33, 56 }, { 0, 13, 25, 43 } };
    if (version < 0 || version > 3)
        throw std::invalid_argument("a redundancy version is from 0 to 3");
    const int bits = int(8 * size), lifting = least_lifting(graph, bits).size;
    const int place = (unsent_columns + columns[&graph == &base_graph_2][version]) * lifting;
    const int fillers = std::clamp(place - bits, 0, graph.message_columns * lifting - bits);
    return size_t(place - fillers - unsent_columns * lifting);
}

Code::Code(const BaseGraph& graph, size_t size, size_t sent)
    : message_columns(graph.message_columns),
      sent_bits(sent)
{
    if (size == 0 || size > max_size(graph))
        throw std::invalid_argument("a code block cannot have that size");
    message_bits = int(8 * size);
    const Lifting chosen = least_lifting(graph, message_bits);
    lifting = chosen.size;
    const size_t sent_message = message_bits - unsent_columns * lifting;
    const size_t sent_parity = sent_bits - std::min(sent_bits, sent_message);
    rows = int(std::clamp<size_t>((sent_parity + lifting - 1) / lifting, core_rows, graph.rows));

    edges.reserve(graph.end - graph.first);
    row_starts.resize(rows + 1);
    for (const GraphEntry* entry = graph.first; entry != graph.end && entry->row < rows; entry++) {
        const bool fillers = entry->column < message_columns && entry->column * lifting >= message_bits;
        if (!fillers && entry->column < core_columns())
            edges.push_back({ entry->column, entry->shifts[chosen.set] % lifting });
        row_starts[entry->row + 1] = int(edges.size());
    }
}

// The core's first parity column is in three of its rows, in two of them with the same shift, and the other
// parity columns are each in two rows with no shift. So the sum of the four rows leaves the first alone.
// After it, each row has one unknown column, which is the sum of the rest.
void Code::encode(const uint8_t* message, uint8_t* sent) const
{
    std::vector<uint8_t> word(columns() * lifting + max_lanes);
    const auto column = [&](int index) { return word.data() + index * lifting; };
    unpack_bits(message, message_bits / 8, word.data());

    thread_local Ring storage[max_core_columns];
    Ring* rings = storage;
    const auto make_ring = [&](int index) {
        std::copy_n(column(index), lifting, rings[index]);
        std::copy_n(column(index), lifting, rings[index] + lifting);
    };
    for (int index = 0; index < core_columns(); index++)
        make_ring(index); // parity columns are zero until they are known

    const Edge* row_0 = edges.data();
    const Edge* core_end = row_0 + row_starts[core_rows];
    int lone_shift = 0;
    for (const Edge* edge = row_0; edge != core_end; edge++)
        lone_shift ^= edge->column == message_columns ? edge->shift : 0;
    uint8_t* first_parity = column(message_columns);
    add_edges(row_0, core_end, rings, lifting, first_parity);
    std::rotate(first_parity, first_parity + lifting - lone_shift, first_parity + lifting);
    make_ring(message_columns);

    for (int index = message_columns + 1; index < columns(); index++) {
        const bool core = index < core_columns();
        const int row = index - message_columns - core;
        add_edges(row_0 + row_starts[row], row_0 + row_starts[row + 1], rings, lifting, column(index));
        if (core)
            make_ring(index);
    }
    each_sent_run([&](size_t from, size_t to, size_t count) { std::copy_n(&word[from], count, sent + to); });
}

} // namespace ifdma::ldpc
