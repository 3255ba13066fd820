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

LANES_TARGET inline void update_row(Llrs& llrs, int row, bool first_time)
{
    const Code& code = llrs.code;
    const int degree = code.row_starts[row + 1] - code.row_starts[row], lifting = code.lifting;
    const int8_t* from[max_row_edges];
    int8_t* to[max_row_edges];
    for (int i = 0; i < degree; i++) {
        const Edge edge = code.edges[code.row_starts[row] + i];
        from[i] = llrs.read(edge);
        to[i] = llrs.rewrite(edge);
    }
    const int8_t* own_parity = llrs.heard_parity(row);
    int8_t* told = llrs.told(row);
    if (first_time)
        std::memset(told, 0, size_t(degree) * llrs.padded);

    // Backwards, so that what the last vector spills onto the column's second copy is then written over.
    for (int at = (lifting - 1) / lanes * lanes; at >= 0; at -= lanes, told += degree * lanes) {
        Lanes others[max_row_edges], before[max_row_edges];
        Lanes signs = row < core_rows ? all(surest_check) : load(own_parity + at);
        Lanes so_far = least(size(signs), all(surest_check));
        for (int i = 0; i < degree; i++) {
            others[i] = subtract(load(from[i] + at), load(told + i * lanes));
            signs ^= others[i];
            before[i] = so_far;
            so_far = combine(so_far, size(others[i]));
        }
        Lanes after = all(127);
        for (int i = degree - 1; i >= 0; i--) {
            const Lanes llr = add(others[i], with_sign(combine(before[i], after), signs ^ others[i]));
            after = combine(after, size(others[i]));
            // Only what the LLR had room for is taken out of it again in the next iteration.
            store(told + i * lanes, subtract(llr, others[i]));
            store(to[i] + at, llr);
            store(to[i] + at + lifting, llr);
        }
    }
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
        for (int row = 0; row < rows; row++) {
            update_row(llrs, row, iteration == 1);
            // The core's rows fill in the unsent columns, which is all that a clean block needs.
            if (iteration == 1 && row + 1 == core_rows && satisfied(llrs, rows) && !doubt(llrs, settled))
                return { true, true, 0 };
        }
        if (satisfied(llrs, core_rows) && !doubt(llrs, settled))
            return { true, true, iteration };
        if (const int now = doubt(llrs, beyond_doubt); now < least_doubt - least_doubt / progress_part)
            least_doubt = now, last_progress = iteration;
        if (iteration == max_iterations || iteration > patience * last_progress + 1)
            return { false, doubt(llrs, settled) < llrs.code.message_bits / plausible_bits, iteration };
    }
}
