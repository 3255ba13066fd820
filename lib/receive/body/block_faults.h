// What befalls data blocks between the pilots, and has to be seen in the blocks themselves.
#pragma once

#include "equaliser.h"

namespace ifdma {

// From the power of each data block: by how much a pulse raised it or a blanker lowered it. Empty if none
// did.
Vector<float> find_upsets(Vector<float> powers);
// Lowers the SINR of a sender's symbols as if each block's upset were so much more noise.
void discount_upsets(const Vector<float>& upsets, const Sender& sender, Equalised& heard);

} // namespace ifdma
