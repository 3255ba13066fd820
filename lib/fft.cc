#include "fft.h"

#include <dlfcn.h>
#include <link.h>

#include <atomic>
#include <cstring>
#include <mutex>
#include <stdexcept>
#include <string>

namespace ifdma {
namespace {

// The file of GNU Radio's FFT library, which lies beside its runtime. Empty if the process has not loaded
// that.
std::string gnuradio_fft_library()
{
    std::string path;
    const auto look = [](dl_phdr_info* object, size_t, void* found) {
        constexpr char runtime[] = "libgnuradio-runtime";
        const char* name = std::strstr(object->dlpi_name, runtime);
        if (name)
            *static_cast<std::string*>(found) =
                std::string(object->dlpi_name, name) + "libgnuradio-fft" + (name + std::strlen(runtime));
        return int(name != nullptr);
    };
    dl_iterate_phdr(look, &path);
    return path;
}

// FFTW has one planner and one store of wisdom for the whole process. GNU Radio's blocks import and export
// that wisdom whenever they plan, which FFTW's own lock does not cover, so we plan under theirs:
// gr::fft::planner::mutex(). It is looked up by name, which spares the kernels a build against one version of
// GNU Radio. Its library is loaded here if need be, so that it cannot arrive in the middle of a plan.
std::mutex& planner_mutex()
{
    static std::atomic<std::mutex*> shared{ nullptr };
    static std::mutex without_gnuradio;
    if (!shared) {
        const std::string path = gnuradio_fft_library();
        if (void* library = path.empty() ? nullptr : dlopen(path.c_str(), RTLD_LAZY))
            if (void* getter = dlsym(library, "_ZN2gr3fft7planner5mutexEv"))
                shared = &reinterpret_cast<std::mutex& (*)()>(getter)();
    }
    return shared ? *shared : without_gnuradio;
}

void destroy(fftwf_plan plan)
{
    const std::lock_guard guard(planner_mutex());
    fftwf_destroy_plan(plan);
}

} // namespace

Fft::Fft(int size, int count, Direction direction, Layout layout)
{
    std::unique_lock lock(planner_mutex());
    // FFTW's own lock is for any other user of it. Threads are set up first, as GNU Radio does it, or the
    // planner would be of a kind that refuses the wisdom which GNU Radio has stored.
    static const bool planner_is_safe = (fftwf_init_threads(), fftwf_make_planner_thread_safe(), true);
    (void)planner_is_safe;
    fftwf_plan_with_nthreads(1); // a stock block leaves its own number behind

    const bool rows = layout == Layout::rows;
    aligned<cf> in(size_t(size) * count), out(rows ? in.size() : 0);
    auto* from = reinterpret_cast<fftwf_complex*>(in.data());
    auto* to = rows ? reinterpret_cast<fftwf_complex*>(out.data()) : from;
    const int stride = rows ? 1 : count, distance = rows ? size : 1;
    // An estimated plan is the same on every run; a measured one would change the last bits.
    const unsigned flags = FFTW_ESTIMATE | (rows ? 0 : FFTW_UNALIGNED);
    fftwf_plan plan = fftwf_plan_many_dft(1, &size, count, from, nullptr, stride, distance, to, nullptr,
                                          stride, distance, int(direction), flags);
    lock.unlock();
    if (!plan)
        throw std::runtime_error("FFTW could not plan a transform");
    plan_.reset(plan, destroy);
}

} // namespace ifdma
