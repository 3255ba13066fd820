// Tells the pilots of a channel that carries on, fades and all, from those that lost samples or a pulse
// spoiled.
#pragma once

#include "pilots.h"

namespace ifdma {

// The places of at least two pilots that show one channel. Any that it passes over were hit by a pulse.
using Run = Vector<int>;

Run whole_run(const Pilots& pilots);

// `pilots` are levelled, and their steady turning is undone. Pilots outside every run are missing.
Vector<Run> find_runs(const Band& band, const Pilots& pilots);

// The first pilot that lost samples may have moved, or -1. It takes a search for the pilots to be sure: a gap
// can put other pilots in their places, which look much like a fast fade.
int first_in_doubt(const Band& band, const Pilots& pilots, const Vector<Run>& runs);

} // namespace ifdma
