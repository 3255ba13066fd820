#include "medium.h"

#include <algorithm>
#include <chrono>
#include <climits>
#include <cstring>
#include <fcntl.h>
#include <linux/futex.h>
#include <stdexcept>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace virtual_radio {
namespace {

constexpr char MAGIC[16] = "ifdma medium 1\n";
constexpr int MEDIUM_LOCK = MAX_RADIOS; // the bytes before it stand for the slots

struct flock lock_byte(int file, int command, short type, int byte)
{
    struct flock range = {};
    range.l_type = type;
    range.l_start = byte;
    range.l_len = 1;
    while (fcntl(file, command, &range) < 0)
        if (errno != EINTR)
            throw std::runtime_error(std::string("cannot lock the medium: ") + std::strerror(errno));
    return range;
}

double steady_seconds()
{
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void check(bool worked)
{
    if (!worked)
        throw std::runtime_error(std::strerror(errno));
}

} // namespace

Medium::Medium(const Settings& settings)
    : file_(open(settings.medium.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600))
{
    try {
        check(file_ >= 0);
        join(settings);
    } catch (const std::runtime_error& error) {
        release();
        throw std::runtime_error("ifdma_virtual: cannot use " + settings.medium + ": " + error.what());
    }
}

void Medium::join(const Settings& settings)
{
    const std::lock_guard guard(*this);
    struct stat status;
    check(fstat(file_, &status) == 0);
    char magic[sizeof MAGIC] = {};
    if (S_ISREG(status.st_mode) && status.st_size == 0)
        check(write(file_, MAGIC, sizeof MAGIC) > 0);
    if (pread(file_, magic, sizeof magic, 0) < 0 || std::memcmp(magic, MAGIC, sizeof MAGIC))
        throw std::runtime_error("it exists and is not a medium");
    grow(sizeof(Shared) - sizeof(Shared::rings));
    void* memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED, file_, 0);
    check(memory != MAP_FAILED);
    shared_ = static_cast<Shared*>(memory);

    forget_the_dead();
    auto& slots = shared_->slots;
    if (std::none_of(slots, slots + MAX_RADIOS, [](const Slot& slot) { return slot.pid; })) {
        std::fill(slots, slots + MAX_RADIOS, Slot{});
        shared_->started = false;
        shared_->waits = settings.waits;
        shared_->now = 0;
    }
    if (shared_->waits != settings.waits)
        throw std::runtime_error(std::string("its other radios have wait=") + (shared_->waits ? "1" : "0"));
    // The last samples of a radio that has gone may still be on their way.
    const double past = hindmost() - 0.003;
    const Slot* vacant = std::find_if(slots, slots + MAX_RADIOS, [&](const Slot& slot) {
        return !slot.pid && (!slot.written || slot.written + REACH < slot.position(past));
    });
    if (vacant == slots + MAX_RADIOS)
        throw std::runtime_error("it has 16 radios already");
    index_ = vacant - slots;
    lock_byte(file_, F_OFD_SETLK, F_WRLCK, index_);
    own() = Slot{};
    own().pid = getpid();
    own().clock = settings.clock;
    own().paths = settings.paths;
    own().oscillator = settings.tx.oscillator;
    own().leakage = settings.leakage;
    own().unplug = settings.unplug;
    own().lookahead = RING / 2 + (settings.habits->buffers ? DEEPEST_QUEUE : 0);
    own().ring_size = own().lookahead + RING / 2 + (settings.waits ? 0 : DEEPEST_QUEUE);
    grow(reinterpret_cast<char*>(shared_->rings[index_] + own().ring_size) - static_cast<char*>(memory));
}

void Medium::grow(size_t size)
{
    struct stat status;
    check(fstat(file_, &status) == 0 && (size_t(status.st_size) >= size || ftruncate(file_, size) == 0));
}

void Medium::start()
{
    shared_->start = steady_seconds();
    shared_->started = true;
}

Medium::~Medium() { release(); }

void Medium::release()
{
    if (shared_)
        munmap(shared_, sizeof(Shared));
    if (file_ >= 0)
        close(file_);
}

std::unique_lock<Medium> Medium::admit()
{
    __atomic_add_fetch(&own().calls, 1, __ATOMIC_SEQ_CST);
    std::unique_lock lock(*this);
    ++own().admitted;
    return lock;
}

void Medium::lock()
{
    std::unique_lock guard(threads_);
    lock_byte(file_, F_OFD_SETLKW, F_WRLCK, MEDIUM_LOCK);
    guard.release();
    if (shared_ && shared_->started && !shared_->waits)
        shared_->now = steady_seconds() - shared_->start;
}

void Medium::unlock()
{
    std::vector<Bell*> rung;
    const auto ring = [&](Bell& bell) { bell.awaited = false, ++bell.rings, rung.push_back(&bell); };
    for (int index = 0; shared_ && index < MAX_RADIOS; ++index) {
        Slot& slot = shared_->slots[index];
        if (slot.rx_bell.awaited && !is_held_up(slot, slot.rx_awaits))
            ring(slot.rx_bell);
        if (slot.tx_bell.awaited && has_reached(slot, slot.tx_awaits))
            ring(slot.tx_bell);
    }
    lock_byte(file_, F_OFD_SETLK, F_UNLCK, MEDIUM_LOCK);
    threads_.unlock();
    for (Bell* bell : rung)
        syscall(SYS_futex, &bell->rings, FUTEX_WAKE, INT_MAX);
}

void Medium::sleep(Bell& bell, std::chrono::nanoseconds longest)
{
    const uint32_t rings = bell.rings;
    const timespec timeout = { 0, long(longest.count()) };
    bell.awaited = true;
    unlock();
    syscall(SYS_futex, &bell.rings, FUTEX_WAIT, rings, &timeout);
    lock();
    bell.awaited = false;
}

bool Medium::is_held_up(const Slot& listener, double end) const
{
    const auto holds_up = [&](const Slot& slot) {
        const bool is_asked = slot.writing && slot.awaited == slot.promised;
        return !slot.lets_pass(end) && (is_asked || (slot.receiving && &slot != &listener));
    };
    if (!listener.receiving || !listener.lets_pass(end))
        return listener.receiving && holds_up(listener);
    return std::any_of(shared_->slots, shared_->slots + MAX_RADIOS, holds_up);
}

bool Medium::has_reached(const Slot& sender, int64_t sample) const
{
    return sender.awaited >= sample || sender.first_after(hindmost()) >= sample;
}

bool Medium::is_held(int slot) const
{
    return slot == index_ || lock_byte(file_, F_OFD_GETLK, F_WRLCK, slot).l_type != F_UNLCK;
}

void Medium::forget_the_dead()
{
    for (int index = 0; index < MAX_RADIOS; ++index)
        if (Slot& slot = shared_->slots[index]; slot.pid && !is_held(index)) {
            slot.receiving = slot.sending = false;
            slot.held = {};
            slot.pid = 0;
        }
}

bool Medium::has_receiver() const
{
    return std::any_of(shared_->slots, shared_->slots + MAX_RADIOS,
                       [](auto& slot) { return slot.receiving; });
}

double Medium::hindmost() const
{
    double time = shared_->now;
    for (const Slot& slot : shared_->slots)
        if (slot.receiving && shared_->waits)
            time = std::min(time, slot.heard);
    return time;
}

} // namespace virtual_radio
