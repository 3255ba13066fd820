// Vectors that are cheap to make and drop, and are aligned for any instruction set.
//
// A short frame takes some hundreds of small arrays, and malloc was a tenth of its cost. So each thread keeps
// the memory that it frees on a list for each power of two, up to a limit, and takes from there first.
#pragma once

#include <cstddef>
#include <vector>

namespace ifdma {

void* take_memory(size_t bytes);
// Any thread may give it back, with the size that was asked for.
void give_back_memory(void* memory, size_t bytes) noexcept;

template <typename T>
struct Recycler {
    using value_type = T;

    Recycler() = default;
    template <typename Other>
    Recycler(const Recycler<Other>&)
    {
    }

    T* allocate(size_t count) { return static_cast<T*>(take_memory(count * sizeof(T))); }
    void deallocate(T* memory, size_t count) noexcept { give_back_memory(memory, count * sizeof(T)); }
    bool operator==(const Recycler&) const { return true; }
    bool operator!=(const Recycler&) const { return false; }
};

template <typename T>
using Vector = std::vector<T, Recycler<T>>;

template <typename T>
struct UnfillingRecycler : Recycler<T> {
    void construct(T*) {}
};

// For numbers that are all written before they are read: it does not start as zeros.
template <typename T>
using Unfilled = std::vector<T, UnfillingRecycler<T>>;

} // namespace ifdma
