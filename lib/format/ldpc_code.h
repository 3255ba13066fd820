// The LDPC code of one code block, as in 3GPP TS 38.212, clauses 5.2.2, 5.3.2 and 5.4.2.1.
//
// A codeword is a row of columns, each of `lifting` bits. The message comes first, then zeros ("fillers") to
// the end of the graph's message columns, then one column of parity bits for each row of checks. The message
// and the first four parity columns are the core. Every later row has a parity column that no other row uses,
// so a higher rate simply leaves the last rows out. The first two columns and the fillers are never sent.
#pragma once

#include "ldpc_graphs.h"

#include <algorithm>
#include <cstddef>
#include <vector>

namespace ifdma::ldpc {

constexpr int core_rows = 4, unsent_columns = 2;
constexpr int max_lifting = 384, max_core_columns = 26, max_row_edges = 19;
// Kernels work on this many bytes at a time, and so may run that far past the end of a column.
constexpr int max_lanes = 32;

// Check i of the edge's row includes bit (i + shift) mod lifting of the column.
struct Edge {
    int column, shift;
};

class Code
{
public:
    static size_t max_size(const BaseGraph& graph) { return graph.message_columns * max_lifting / 8; }

    // The bits of the whole codeword that can be sent, after which they repeat.
    static size_t round_bits(const BaseGraph& graph, size_t size);
    // How many of those come before one of the four redundancy versions (table 5.4.2.1-2).
    static size_t version_start(const BaseGraph& graph, size_t size, int version);

    // For a message of 1 to max_size bytes, which is sent as `sent_bits` bits.
    Code(const BaseGraph& graph, size_t size, size_t sent_bits);

    // Writes the bits to send, one to a byte.
    void encode(const uint8_t* message, uint8_t* sent) const;

    int core_columns() const { return message_columns + core_rows; }
    int columns() const { return message_columns + rows; }

    // Calls visit(place in the codeword, place among the sent bits, count) for each run of bits that is sent.
    template <typename Visit>
    void each_sent_run(Visit visit) const
    {
        const size_t runs[2][2] = { { size_t(unsent_columns * lifting), size_t(message_bits) },
                                    { size_t(message_columns * lifting), size_t(columns() * lifting) } };
        for (size_t done = 0, run = 0; done < sent_bits; run ^= 1) {
            const size_t count = std::min(runs[run][1] - runs[run][0], sent_bits - done);
            visit(runs[run][0], done, count);
            done += count;
        }
    }

    int message_bits, message_columns, lifting;
    int rows; // the core's, and those of which any parity is sent
    size_t sent_bits;
    std::vector<Edge> edges;     // to the core, less columns that are all fillers
    std::vector<int> row_starts; // in `edges`, and their end
};

} // namespace ifdma::ldpc
