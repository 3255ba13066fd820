// A body is a row of blocks, some of them pilots, that carries one coded segment for each user.
#pragma once

#include "coding.h"
#include "constellation.h"
#include "multiplexer.h"

#include <string>

namespace ifdma {

struct User {
    Constellation constellation;
    CodeRate rate;
    unsigned key;           // added to the frame's key to start the scrambler
    std::vector<cf> twists; // pi/2-BPSK's turn for each symbol of the longest body; none for other schemes
};

// Where the pilots of one body are, and what they hold.
struct Pattern {
    std::vector<int> pilot_blocks; // ascending, from the first block to the last
    const cf* pilot_chips;         // a block's chips for each pilot
    const cf* pilot_spectra;       // M subcarriers for each pilot
    const cf* cover;               // a factor for each block

    int pilots() const { return int(pilot_blocks.size()); }
    int blocks() const { return pilot_blocks.back() + 1; }
    int data_blocks() const { return blocks() - pilots(); }
    int data_blocks_after(int pilot) const { return pilot_blocks[pilot + 1] - pilot_blocks[pilot] - 1; }
};

struct Body {
    Body(const std::vector<int>& factors, std::vector<Stream> streams, std::vector<User> users, int prefix);

    // The users' symbols lie in one array, user after user, each with `blocks` blocks' worth.
    size_t offset(int user, size_t blocks) const { return widths_before[user] * blocks; }
    size_t size(size_t blocks) const { return widths_before.back() * blocks; }

    // Maps a segment onto `blocks` data blocks of one user.
    void encode(int user, const std::string& segment, unsigned key, size_t blocks, cf* symbols) const;
    // Apply and undo a user's twists, on `blocks` data blocks of its symbols that start with data block
    // `first`.
    void twist(int user, size_t first, size_t blocks, cf* symbols) const;
    void untwist(int user, size_t first, size_t blocks, cf* symbols) const;
    void assemble(const Pattern& pattern, const cf* symbols, cf* chips) const;

    std::vector<Stream> streams;
    std::vector<User> users;
    Multiplexer multiplexer;
    std::vector<size_t> widths_before;
};

} // namespace ifdma
