// The decoder's iterations. ldpc_decoder.cc includes this once for each instruction set, inside a namespace
// that defines the vector type `Lanes`, its operations, and the attribute LANES_TARGET.

constexpr int lanes = sizeof(Lanes);

LANES_TARGET inline Lanes load(const int8_t* from)
{
    Lanes value;
    std::memcpy(&value, from, lanes);
    return value;
}

LANES_TARGET inline void store(int8_t* to, Lanes value) { std::memcpy(to, &value, lanes); }

// All ones in the first `count` lanes.
LANES_TARGET inline Lanes first_lanes(int count)
{
    return load(&lane_masks[max_lanes - std::min(count, lanes)]);
}

// The size of the LLR of the sum of two bits. It is the weaker of theirs, less a correction which
// min-sum decoders leave out: about (2.3 - their difference) / 4, and at most half of the weaker.
LANES_TARGET inline Lanes combine(Lanes a, Lanes b)
{
    const Lanes weaker = least(a, b);
    const Lanes closeness = excess(all(correction_reach), excess(most(a, b), weaker));
    return excess(weaker, half(least(half(closeness), weaker)));
}

struct Row {
    int degree, lifting;      // every row has an edge
    const int8_t* own_parity; // null for a row of the core
    const int8_t* from[max_row_edges];
    int8_t* to[max_row_edges];
};

// Updates `Count` vectors of a row's checks, from check `last` down. Each vector's work is one long chain, so
// it takes several to keep the processor busy.
template <int Count>
LANES_TARGET inline void update_checks(const Row& row, int last, int8_t* told)
{
    const int degree = row.degree, lifting = row.lifting;
    Lanes others[max_row_edges][Count], before[max_row_edges][Count], signs[Count], so_far[Count];
#pragma GCC unroll 4
    for (int n = 0; n < Count; n++) {
        signs[n] = row.own_parity ? load(row.own_parity + last - n * lanes) : all(surest_check);
        so_far[n] = least(size(signs[n]), all(surest_check));
    }
    for (int i = 0; i < degree; i++) {
        const int8_t* from = row.from[i] + last;
#pragma GCC unroll 4
        for (int n = 0; n < Count; n++) {
            others[i][n] = subtract(load(from - n * lanes), load(told + (i * Count + n) * lanes));
            signs[n] ^= others[i][n];
            before[i][n] = so_far[n];
            if (i + 1 < degree)
                so_far[n] = combine(so_far[n], size(others[i][n]));
        }
    }
    Lanes after[Count];
    const auto tell = [&](int i, int n, int8_t* to, Lanes strength) LANES_TARGET {
        const Lanes llr = add(others[i][n], with_sign(strength, signs[n] ^ others[i][n]));
        // Only what the LLR had room for is taken out of it again in the next iteration.
        store(told + (i * Count + n) * lanes, subtract(llr, others[i][n]));
        store(to - n * lanes, llr), store(to - n * lanes + lifting, llr);
    };
#pragma GCC unroll 4
    for (int n = 0; n < Count; n++) {
        tell(degree - 1, n, row.to[degree - 1] + last, before[degree - 1][n]);
        after[n] = size(others[degree - 1][n]);
    }
    for (int i = degree - 2; i >= 0; i--) {
        int8_t* to = row.to[i] + last;
#pragma GCC unroll 4
        for (int n = 0; n < Count; n++) {
            tell(i, n, to, combine(before[i][n], after[n]));
            if (i > 0)
                after[n] = combine(after[n], size(others[i][n]));
        }
    }
}

LANES_TARGET inline void update_row(Llrs& llrs, int index, bool first_time)
{
    const Code& code = llrs.code;
    Row row;
    row.degree = code.row_starts[index + 1] - code.row_starts[index], row.lifting = code.lifting;
    row.own_parity = index < core_rows ? nullptr : llrs.heard_parity(index);
    for (int i = 0; i < row.degree; i++) {
        const Edge edge = code.edges[code.row_starts[index] + i];
        row.from[i] = llrs.read(edge);
        row.to[i] = llrs.rewrite(edge);
    }
    int8_t* told = llrs.told(index);
    if (first_time)
        std::memset(told, 0, size_t(row.degree) * llrs.padded);

    // Backwards, so that what the last vector spills onto the column's second copy is then written over.
    int last = (row.lifting - 1) / lanes * lanes;
    for (; last >= 2 * lanes; last -= 3 * lanes, told += 3 * row.degree * lanes)
        update_checks<3>(row, last, told);
    if (last == lanes)
        update_checks<2>(row, last, told);
    else if (last == 0)
        update_checks<1>(row, last, told);
}

// Whether the LLRs' signs satisfy the first `rows` rows.
LANES_TARGET inline bool satisfied(const Llrs& llrs, int rows)
{
    const Code& code = llrs.code;
    for (int row = 0; row < rows; row++)
        for (int at = 0; at < code.lifting; at += lanes) {
            Lanes signs = row < core_rows ? all(1) : load(llrs.heard_parity(row) + at);
            const Lanes heard = positive(size(signs)) & first_lanes(code.lifting - at);
            for (int i = code.row_starts[row]; i < code.row_starts[row + 1]; i++)
                signs ^= load(llrs.read(code.edges[i]) + at);
            if (any_negative(signs & heard))
                return false;
        }
    return true;
}

// By how much the message's LLRs fall short of `enough`, in all.
LANES_TARGET inline int doubt(const Llrs& llrs, int8_t enough)
{
    const Code& code = llrs.code;
    int sum = 0;
    for (int column = 0; column * code.lifting < code.message_bits; column++)
        for (int at = 0; at < code.lifting; at += lanes) {
            const Lanes strength = size(load(llrs.in_any_order(column) + at));
            sum += total(excess(all(enough), strength) & first_lanes(code.lifting - at));
        }
    return sum;
}

LANES_TARGET Outcome iterate(Llrs& llrs)
{
    const int rows = llrs.code.rows;
    int least_doubt = INT_MAX, last_progress = 0;
    for (int iteration = 1;; iteration++) {
        const bool first = iteration == 1;
        for (int row = 0; row < core_rows; row++)
            update_row(llrs, row, first);
        // The core's rows fill in the unsent columns, which is all that a clean block needs. Later they often
        // mend the last few bits.
        if (satisfied(llrs, first ? rows : core_rows) && !doubt(llrs, settled))
            return { true, true, first ? 0 : iteration };
        for (int row = core_rows; row < rows; row++)
            update_row(llrs, row, first);
        if (satisfied(llrs, core_rows) && !doubt(llrs, settled))
            return { true, true, iteration };
        if (const int now = doubt(llrs, beyond_doubt); now < least_doubt - least_doubt / progress_part)
            least_doubt = now, last_progress = iteration;
        if (iteration == max_iterations || iteration > patience * last_progress + 1)
            return { false, doubt(llrs, settled) < llrs.code.message_bits / plausible_bits, iteration };
    }
}
