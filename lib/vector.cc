#include "vector.h"

#include <new>

namespace ifdma {
namespace {

constexpr size_t smallest = 64; // bytes: a cache line, and the widest vector register
constexpr std::align_val_t alignment{ smallest };
constexpr int sizes = 12; // up to 128 KiB, beyond which filling an array costs far more than getting it
#ifdef __SANITIZE_ADDRESS__
constexpr size_t largest = 0; // the sanitizer has to see each array's true size and life
#else
constexpr size_t largest = smallest << (sizes - 1);
#endif
constexpr size_t kept_of_each = 256 << 10; // bytes, so that a thread holds 3 MiB at the very most

struct Unused {
    Unused* next;
};

struct Shelf {
    Unused* first;
    size_t room; // for so many more
};

// Plain data, so that it can still be used while a thread ends. There is no room before it has a keeper.
thread_local Shelf shelves[sizes];

struct Keeper {
    Keeper()
    {
        for (int size = 0; size < sizes; size++)
            shelves[size].room = kept_of_each / (smallest << size);
    }

    ~Keeper()
    {
        for (Shelf& shelf : shelves) {
            while (Unused* unused = shelf.first)
                shelf.first = unused->next, operator delete(unused, alignment);
            shelf.room = 0;
        }
    }
};

// The least n for which they fit in `smallest << n`.
int size_for(size_t bytes) { return 63 - __builtin_clzll((bytes - 1) / smallest * 2 + 1); }

bool is_recycled(size_t bytes) { return 0 < bytes && bytes <= largest; }

} // namespace

void* take_memory(size_t bytes)
{
    if (!is_recycled(bytes))
        return operator new(bytes, alignment);
    const int size = size_for(bytes);
    Shelf& shelf = shelves[size];
    if (Unused* unused = shelf.first) {
        shelf = { unused->next, shelf.room + 1 };
        return unused;
    }
    thread_local Keeper keeper;
    return operator new(smallest << size, alignment);
}

void give_back_memory(void* memory, size_t bytes) noexcept
{
    Shelf* shelf = is_recycled(bytes) ? &shelves[size_for(bytes)] : nullptr;
    if (shelf && shelf->room)
        *shelf = { new (memory) Unused{ shelf->first }, shelf->room - 1 };
    else
        operator delete(memory, alignment);
}

} // namespace ifdma
