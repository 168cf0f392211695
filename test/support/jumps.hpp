#pragma once

// Markov chains from their jumps.

#include <Eigen/SparseCore>

#include <cmath>
#include <vector>

namespace kryphi::test {

/// Collects jumps. One to a state that does not exist is a loss.
struct Jumps {
    int states;
    std::vector<Eigen::Triplet<double>> entries{};

    void add(int from, int to, double rate) {
        entries.emplace_back(from, from, -rate);
        if (to >= 0 && to < states) {
            entries.emplace_back(to, from, rate);
        }
    }

    [[nodiscard]] Eigen::SparseMatrix<double> generator() const {
        Eigen::SparseMatrix<double> a(states, states);
        a.setFromTriplets(entries.begin(), entries.end());
        return a;
    }
};

inline double poisson(int k, double mean) {
    return std::exp(k * std::log(mean) - mean - std::lgamma(k + 1));
}

} // namespace kryphi::test
