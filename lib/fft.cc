#include "fft.h"

#include <stdexcept>

namespace ifdma {

Fft::Fft(int size, int count, Direction direction, Layout layout)
{
    // GNU Radio's blocks plan in other threads, under a lock that we cannot share. Threads are set up first,
    // as GNU Radio does it, or the planner would be of a kind that refuses the wisdom which GNU Radio has
    // stored.
    static const bool planner_is_safe = (fftwf_init_threads(), fftwf_make_planner_thread_safe(), true);
    (void)planner_is_safe;

    const bool rows = layout == Layout::rows;
    aligned<cf> in(size_t(size) * count), out(rows ? in.size() : 0);
    auto* from = reinterpret_cast<fftwf_complex*>(in.data());
    auto* to = rows ? reinterpret_cast<fftwf_complex*>(out.data()) : from;
    const int stride = rows ? 1 : count, distance = rows ? size : 1;
    // An estimated plan is the same on every run; a measured one would change the last bits.
    const unsigned flags = FFTW_ESTIMATE | (rows ? 0 : FFTW_UNALIGNED);
    fftwf_plan plan = fftwf_plan_many_dft(1, &size, count, from, nullptr, stride, distance, to, nullptr,
                                          stride, distance, int(direction), flags);
    if (!plan)
        throw std::runtime_error("FFTW could not plan a transform");
    plan_.reset(plan, fftwf_destroy_plan);
}

} // namespace ifdma
