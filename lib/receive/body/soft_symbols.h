// What a symbol probably was, from where it was heard and from what the code says of its bits.
#pragma once

#include "format/constellation.h"

namespace ifdma {

class SoftMapper
{
public:
    explicit SoftMapper(const Constellation& constellation);

    // `priors` are LLRs, in planes that are `stride` apart. Writes each symbol's mean and variance.
    void estimate(const cf* heard, const float* sinr, const int8_t* priors, size_t stride, size_t count,
                  cf* means, float* variances) const;

private:
    // Bits that can be weighed apart from the others: an axis of QAM, or all of 8-PSK.
    struct Part {
        std::vector<int> planes;
        std::vector<cf>
            points; // what each value of those bits adds to the symbol; the first plane's is lowest
    };
    std::vector<Part> parts_;
};

} // namespace ifdma
