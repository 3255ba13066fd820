#pragma once

namespace virtual_radio {

// Whether every thread of a process, the caller aside, waits for something other than a CPU.
bool is_at_rest(int pid);

} // namespace virtual_radio
