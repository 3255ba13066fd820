// From a user's equalised symbols to its bytes.
#pragma once

#include "equaliser.h"

#include <string>

namespace ifdma {

// The segment of `size` bytes that a user sent in `blocks` data blocks, from data block `first` on.
std::string decode_segment(const Equalised& heard, int user, size_t size, unsigned key, size_t first,
                           size_t blocks);

} // namespace ifdma
