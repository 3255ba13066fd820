// The two base graphs of the 5G NR LDPC codes.
#pragma once

#include <cstdint>

namespace ifdma::ldpc {

// One shifted identity matrix in the parity-check matrix.
struct GraphEntry {
    uint8_t row, column;
    uint16_t shifts[8]; // for each set of lifting sizes
};

struct BaseGraph {
    int message_columns, rows;     // each row adds a column of parity bits
    const GraphEntry *first, *end; // by row, then by column
};

extern const BaseGraph base_graph_1, base_graph_2;

} // namespace ifdma::ldpc
