#include "linalg/operators/jump_chain.hpp"

#include "linalg/rows.hpp"
#include "linalg/vectors.hpp"

#include <utility>

namespace kryphi::detail {
namespace {

/// Blocks of one run, whose rows stay in the first-level cache from the product to the norms.
constexpr Index longest_run = 16;

/// What rounding may leave of a column sum that should be zero, relative to its diagonal.
constexpr double column_sum_rounding = 8 * epsilon;

KRYPHI_KERNEL inline double amount_in(Range rows, const double* x) {
    return sum_of(rows.count, [x = x + rows.first](Index i) { return std::abs(x[i]); });
}

/// Whether each of the stored lines lists the rates at which a state is left.
bool is_generator(const CompressedRows<double>& a) {
    for (Index j = 0; j < a.rows(); ++j) {
        double leaving = 0;
        double arriving = 0;
        for (Index k = a.starts[j]; k < a.starts[j + 1]; ++k) {
            if (a.columns[k] == j) {
                leaving -= a.values[k];
            } else if (a.values[k] < 0) {
                return false;
            } else {
                arriving += a.values[k];
            }
        }
        if (arriving > (1 + column_sum_rounding) * leaving) {
            return false;
        }
    }
    return true;
}

} // namespace

std::unique_ptr<JumpChain> JumpChain::make(const SparseMatrix<double>& matrix,
                                           const SlicedMatrix<double>& sliced) {
    const auto from = [&](const CompressedRows<double>& columns) {
        const bool forward = is_generator(columns);
        return forward || is_generator(matrix.rows())
                   ? std::make_unique<JumpChain>(columns, sliced, !forward)
                   : nullptr;
    };
    return matrix.columns() != nullptr ? from(*matrix.columns())
                                       : from(transpose(matrix.rows(), matrix.rows().rows()));
}

JumpChain::JumpChain(const CompressedRows<double>& a, const SlicedMatrix<double>& sliced,
                     bool backward)
    : sliced_(sliced), size_(a.rows()), backward_(backward),
      rates_(ceil_divide(size_, block_rows)) {
    std::vector<Index> listed_for(blocks(), -1);
    for (Index block = 0; block < blocks(); ++block) {
        const auto list = [&](Index reader) {
            if (std::exchange(listed_for[reader], block) != block) {
                readers_.push_back(static_cast<std::int32_t>(reader));
            }
        };
        list(block);
        const Range states = rows_of({block, 1});
        for (Index j = states.first; j < states.end(); ++j) {
            double rate = 0;
            for (Index k = a.starts[j]; k < a.starts[j + 1]; ++k) {
                list(a.columns[k] / block_rows);
                rate -= a.columns[k] == j ? a.values[k] : 0;
            }
            rates_[block] = std::max(rates_[block], rate);
        }
        reader_starts_.push_back(std::ssize(readers_));
        fastest_rate_ = std::max(fastest_rate_, rates_[block]);
    }
    if (backward) {
        std::fill(rates_.begin(), rates_.end(), fastest_rate_);
    }
}

void JumpChain::begin(std::span<const double* const> columns) {
    columns_.assign(columns.begin(), columns.end());
    amounts_.assign(columns.size(), std::vector<double>(blocks()));
    largest_amounts_.assign(columns.size(), 0);
    for (std::size_t j = 0; j < columns.size(); ++j) {
        for (Index block = 0; block < blocks() && columns[j] != nullptr; ++block) {
            amounts_[j][block] = amount_in(rows_of({block, 1}), columns[j]);
            largest_amounts_[j] = std::max(largest_amounts_[j], amounts_[j][block]);
        }
    }
    for (const int k : {0, 1}) {
        Vectors<double>::zero(size_, y_[k].ensure(size_));
        live_[k].assign(blocks(), 0);
    }
    live_inputs_.assign(blocks(), 0);
}

JumpChain::Reach JumpChain::reach(const double* weights, double negligible) const {
    Reach found;
    for (Index block = 0; block < blocks(); ++block) {
        bool held = false;
        for (std::size_t j = 0; j < columns_.size(); ++j) {
            held = held || std::abs(weights[j]) * amounts_[j][block] > negligible;
        }
        if (held) {
            found = {found.rows + rows_of({block, 1}).count, std::max(found.rate, rates_[block])};
        }
    }
    return found;
}

/// A block that is live in the older y is due too, since it must be cleared.
void JumpChain::list_due(const double* weights, double negligible) {
    wanted_ = live_[1 - newer_];
    for (std::size_t j = 0; j < columns_.size(); ++j) {
        const double weight = std::abs(weights[j]);
        for (Index block = 0; block < blocks() && weight * largest_amounts_[j] > negligible;
             ++block) {
            wanted_[block] = weight * amounts_[j][block] > negligible ? char{1} : wanted_[block];
        }
    }
    due_.clear();
    for (Index block = 0, end = blocks(); block < end; ++block) {
        if ((live_inputs_[block] | wanted_[block]) == 0) {
            continue;
        }
        if (due_.empty() || due_.back().end() < block || due_.back().count == longest_run) {
            due_.push_back({block, 0});
        }
        ++due_.back().count;
    }
}

void JumpChain::advance(Range blocks, double scale, const double* weights, double negligible) {
    const double* x = y_[newer_].data();
    double* y = y_[1 - newer_].data();
    sliced_.multiply_rows(rows_of(blocks), x, y,
                          [=](Index i, double product) { return x[i] + scale * product; });
    vectorized([&] {
        for (Index block = blocks.first; block < blocks.end(); ++block) {
            const Range rows = rows_of({block, 1});
            for (std::size_t j = 0; j < columns_.size(); ++j) {
                if (std::abs(weights[j]) * amounts_[j][block] > negligible) {
                    add_combination(rows.first, rows.count, 1, &weights[j], &columns_[j], y);
                }
            }
            const bool live = amount_in(rows, y) > negligible;
            live_[1 - newer_][block] = live ? 1 : 0;
            if (!live) {
                std::fill_n(y + rows.first, rows.count, 0.0);
            }
        }
    });
}

JumpChain::Reach JumpChain::step(double scale, const double* weights, double negligible) {
    list_due(weights, negligible);
    Reach found;
    for (const Range run : due_) {
        found.rows += rows_of(run).count;
    }
    const Segments shares(std::ssize(due_), longest_run);
    parallel_for(shares.count(), found.rows, [&](Index share, int) {
        const FlushSubnormals flush;
        for (Index run = shares.begin(share); run < shares.end(share); ++run) {
            advance(due_[run], scale, weights, negligible);
        }
    });
    newer_ = 1 - newer_;
    for (const Range run : due_) {
        for (Index block = run.first; block < run.end(); ++block) {
            const int change = live_[newer_][block] - live_[1 - newer_][block];
            for (Index k = reader_starts_[block]; change != 0 && k < reader_starts_[block + 1];
                 ++k) {
                live_inputs_[readers_[k]] += change;
            }
            found.rate = std::max(found.rate, live_[newer_][block] != 0 ? rates_[block] : 0);
        }
    }
    return found;
}

} // namespace kryphi::detail
