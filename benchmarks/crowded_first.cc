// Blocking under the paper's traffic for crowded-first, a rule that gr-ifdma does not offer, beside two that
// it does. Telling them apart takes tens of millions of arrivals, which is why this is not `ifdma blocking`.
//
//     g++ -O2 benchmarks/crowded_first.cc -o crowded_first && ./crowded_first M MAX_SIZE LOAD ARRIVALS
//
// M and MAX_SIZE are powers of two. Node 1 is the tree's root, and node n has the children 2n and 2n + 1.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <vector>

namespace {

enum class Rule { min_small_change, packed, crowded_first };
constexpr int batches = 20, sampled_one_in = 8;

class Tree
{
public:
    Tree(int total, Rule rule) : total(total), rule(rule), streams(2 * total), used(2 * total) {}

    int free() const { return total - used[1]; }

    int largest(int node = 1, int found = 0) const
    {
        if (size(node) - used[node] <= found)
            return found;
        return streams[node] ? largest(2 * node + 1, largest(2 * node, found)) : size(node);
    }

    // Returns the node, or 0 if the request is blocked.
    int request(int asked)
    {
        best_cost = INFINITY, best = 0;
        search(1, asked, 0);
        change(best, 1);
        return best;
    }

    void release(int node)
    {
        large_has_left |= 8 * size(node) > total;
        change(node, -1);
    }

private:
    int size(int node) const { return total >> std::ilogb(node); }

    void change(int node, int count)
    {
        for (int at = node; at; at /= 2)
            streams[at] += count, used[at] += count * size(node);
    }

    // One more stream keeps a node of k streams busy for 1 / (k + 1) holding times longer.
    double delay_cost(int node) const { return double(size(node)) * size(node) / (streams[node] + 1); }

    void search(int node, int asked, double cost)
    {
        const int whole = size(node);
        if (whole - used[node] < asked)
            return;
        if (streams[node]) {
            cost += node > 1 ? delay_cost(node) : 0;
            search(2 * node, asked, cost);
            search(2 * node + 1, asked, cost);
            return;
        }
        if (rule == Rule::crowded_first) {
            for (int part = node; size(part) > asked; part *= 2)
                cost += delay_cost(part);
        } else {
            const int eighth = 8 * (node * whole - total) / total;
            const bool drains = rule == Rule::packed && large_has_left && streams[2] && streams[3];
            cost = whole + (drains && eighth ? total * (1 + std::ilogb(eighth)) : 0);
        }
        if (cost < best_cost - 1e-9)
            best_cost = cost, best = node * whole / asked;
    }

    int total, best = 0;
    Rule rule;
    std::vector<int> streams, used;
    bool large_has_left = false;
    double best_cost = 0;
};

void print(const char* name, const std::vector<double>& values)
{
    double mean = 0, variance = 0;
    for (double value : values)
        mean += value / batches;
    for (double value : values)
        variance += (value - mean) * (value - mean) / (batches - 1);
    std::printf("  %s %.2f +- %.2f", name, mean, 2.09 * std::sqrt(variance / batches));
}

void simulate(const char* name, Rule rule, int total, int max_size, double load, long arrivals)
{
    const int kinds = std::ilogb(max_size) + 1;
    std::vector<double> thresholds, blocked, fragmented;
    double rate = 0;
    for (int size = 1; size <= max_size; size *= 2)
        thresholds.push_back(rate += load * total / kinds / size);
    std::mt19937_64 engine(1);
    std::uniform_real_distribution<double> uniform;
    Tree tree(total, rule);
    std::vector<int> present;
    for (int batch = 0; batch <= batches; batch++) {
        double refused = 0, with_room = 0, samples = 0;
        for (long arrival = 0; arrival < arrivals / batches; arrival++) {
            double draw;
            while ((draw = uniform(engine) * (rate + present.size())) >= rate) {
                int& leaving = present[std::min(size_t(draw - rate), present.size() - 1)];
                tree.release(leaving);
                leaving = present.back();
                present.pop_back();
            }
            if (arrival % sampled_one_in == 0) {
                samples += kinds;
                for (int size = std::max(1, 2 * tree.largest()); size <= max_size; size *= 2)
                    refused++, with_room += size <= tree.free();
            }
            const auto kind = std::upper_bound(thresholds.begin(), thresholds.end(), draw);
            if (const int node = tree.request(1 << (kind - thresholds.begin())))
                present.push_back(node);
        }
        if (batch) // the first is the warm-up
            blocked.push_back(100 * refused / samples), fragmented.push_back(100 * with_room / samples);
    }
    std::printf("%-16s", name);
    print("P_B", blocked);
    print("P_f", fragmented);
    std::puts("");
}

} // namespace

int main(int count, char** words)
{
    if (count != 5)
        return std::fputs("usage: crowded_first M MAX_SIZE LOAD ARRIVALS\n", stderr), 2;
    for (const auto& [name, rule] :
         { std::pair("min-small-change", Rule::min_small_change), std::pair("packed", Rule::packed),
           std::pair("crowded-first", Rule::crowded_first) })
        simulate(name, rule, std::atoi(words[1]), std::atoi(words[2]), std::atof(words[3]),
                 std::atol(words[4]));
}
