// A job by one dense exponential, computed in double and in wide numbers. The difference shows what
// rounding does to the first, and so bounds what it does to the second.
//
// The matrix has one more unknown, a sink for what a generator loses. The monomials z_j = tau^j /
// j! of the loads go along as in
//
//     (u, z)' = (a u + loads z, J z),   (J z)_j = z_(j-1).
//
// One chain of squares serves all times: each takes the squares that match its binary digits.

#include "core/loops.hpp"
#include "core/random.hpp"
#include "phi/entrywise/ways.hpp"

#include <algorithm>

namespace kryphi::detail {
namespace {

/// The monomials lengthen a path through the unknowns by up to this.
constexpr Index most_loads = 20;

/// More squarings for a run that must round otherwise.
constexpr int extra_squarings = 3;

/// The range, in units of the last place, over which data are blurred.
constexpr double width_of_blur = 32;

/// Dividing by a mass matrix costs about this many dense products, and a column's loop overhead
/// this many entries. Empirical.
constexpr int mass_products = 10;
constexpr double column_overhead = 16;

/// A path through all the unknowns has then less than one link per piece of t, so that the series
/// misses no entry, however small.
int squarings(double norm, Index size) {
    const auto longest_path = static_cast<double>(size + most_loads);
    const double pieces = std::max(norm / Propagator<Wide>::largest_norm, 4 * longest_path);
    return std::ilogb(std::min(pieces, std::numeric_limits<double>::max())) + 1;
}

/// Multiplies columns of size + 1 entries by mass^-1. Pivots are chosen in balanced units, relative
/// to their rows.
template <class T, class S>
void divide_by_mass(const Subsystem<S>& system, T* columns, Index count) {
    const Index n = system.size();
    Square<T> mass(n);
    std::vector<double> row_size(n);
    for (Index i = 0; i < n; ++i) {
        for (Index k = system.a.starts[i]; k < system.a.starts[i + 1]; ++k) {
            const Index j = system.a.columns[k];
            mass(i, j) = system.mass[k];
            row_size[i] = std::max(row_size[i], size_of(system.mass[k]) * system.balanced.units[j]);
        }
    }
    for (Index k = 0; k < n; ++k) {
        T* factors = &mass(0, k);
        Index pivot = k;
        for (Index i = k + 1; i < n && !system.definite_mass; ++i) {
            if (size_of(factors[i]) / row_size[i] > size_of(factors[pivot]) / row_size[pivot]) {
                pivot = i;
            }
        }
        std::swap(row_size[k], row_size[pivot]);
        std::swap(factors[k], factors[pivot]);
        const T inverse = T(1.0) / factors[k];
        const auto eliminate = [&](T* column) {
            std::swap(column[k], column[pivot]);
            const T leading = times(inverse, column[k]);
            if (size_of(leading) != 0) {
                vectorized([=] {
                    assign(n, column,
                           [=](Index i) { return column[i] - times(factors[i], leading); });
                });
                column[k] = leading;
            }
        };
        for (Index j = k + 1; j < n; ++j) {
            eliminate(&mass(0, j));
        }
        for (Index j = 0; j < count; ++j) {
            eliminate(columns + j * (n + 1));
        }
    }
}

template <class S> Conserved conserved_in(const Job<S>& job) {
    return job.runs_forwards() ? job.system->conserved : Conserved::nothing;
}

/// mass^-1 a, with the sink.
template <class T, class S> Square<T> dense_matrix(const Job<S>& job) {
    const Subsystem<S>& system = *job.system;
    const Index n = job.size();
    const Conserved conserved = conserved_in(job);
    Square<T> x(n + 1);
    for_entries(system.a, [&](Index i, Index j, S value) {
        x(i, j) = i == j ? as<T>(system.diagonal(i)) : T(value);
    });
    for (Index line = 0; line < n && conserved != Conserved::nothing; ++line) {
        (conserved == Conserved::columns ? x(n, line) : x(line, n)) =
            as<T>(-system.line_sums[line]);
    }
    if (system.has_mass()) {
        divide_by_mass(system, &x(0, 0), n);
    }
    return x;
}

/// |t x| in balanced units.
template <class T, class S> double rate_of(const Job<S>& job, const Square<T>& x) {
    const std::vector<double>& units = job.system->balanced.units;
    double largest = 0;
    for (Index i = 0; i < job.size(); ++i) {
        double sum = 0;
        for (Index j = 0; j < job.size(); ++j) {
            sum += size_of(x(i, j)) * (units[j] / units[i]);
        }
        largest = std::max(largest, sum);
    }
    return std::abs(job.t) * largest;
}

/// Splits s into its first binary digits, from that of 1 down, and a rest below the last.
std::pair<std::vector<bool>, Wide> binary_digits(Wide s, int count) {
    std::vector<bool> digits(count + 1);
    for (int k = 0; k <= count; ++k) {
        digits[k] = !(s < Wide(1.0));
        s = digits[k] ? s - 1.0 : s;
        s = k < count ? 2.0 * s : s;
    }
    return {digits, s};
}

/// How a run differs from the first.
enum class Twist { none, other_rounding, other_last_bits };

template <class T, class S> class Squaring {
public:
    Squaring(const Job<S>& job, Twist twist, Squares<T>& squares)
        : job_(job), twist_(twist), m_(job.size() + 1), p_(job.order()), squares_(squares) {
        if (squares.powers.empty()) {
            squares.piece = dense_matrix<T>(job);
            squares.levels = squarings(rate_of(job, squares.piece), m_) +
                             (twist == Twist::other_rounding ? extra_squarings : 0);
            scale(length(), &squares.piece(0, 0), m_ * m_);
        }
        loads_ = padded(job.loads);
        if (job.system->has_mass() && p_ > 0) {
            divide_by_mass(*job.system, loads_.data(), p_);
        }
        scale(length(), loads_.data(), m_ * p_);
        blur(loads_);
    }

    /// With `keep`, the powers stay in the squares for the next job.
    std::vector<S> solve(bool keep) {
        States start{padded(job_.starts), std::vector<T>(p_ * job_.width())};
        scale(1.0, start.u.data(), std::ssize(start.u));
        blur(start.u);
        States monomials{std::vector<T>(m_ * p_), std::vector<T>(p_ * p_)};
        for (Index j = 0; j < p_; ++j) {
            monomials.z[j * p_ + j] = 1.0;
        }
        for (Index j = 0; j < job_.width() && p_ > 0; ++j) {
            start.z[j * p_] = 1.0;
        }
        monomials = by_series(1.0, std::move(monomials));
        std::vector<States> states;
        std::vector<std::vector<bool>> digits;
        for (const Wide s : job_.fractions) {
            auto [leading, rest] = binary_digits(s, squares_.levels);
            digits.push_back(std::move(leading));
            states.push_back(rest.high != 0 ? by_series(as<T>(rest), start) : start);
        }
        for_powers(keep, [&](int level, const Propagator<T>& power) {
            for (std::size_t i = 0; i < states.size(); ++i) {
                if (digits[i][level]) {
                    states[i] = advanced(power, monomials, states[i]);
                }
            }
            monomials = advanced(power, monomials, monomials);
        });
        std::vector<S> values;
        for (Index result = 0; result < job_.results(); ++result) {
            const T* u = &states[result / job_.width()].u[result % job_.width() * m_];
            std::transform(u, u + job_.size(), std::back_inserter(values),
                           [](T x) { return rounded(x); });
        }
        return values;
    }

private:
    /// Several, by columns.
    struct States {
        std::vector<T> u, z;
    };

    [[nodiscard]] T length() const { return job_.t * std::ldexp(1.0, -squares_.levels); }

    [[nodiscard]] std::vector<T> padded(const std::vector<S>& columns) const {
        const Index n = job_.size();
        std::vector<T> result(std::ssize(columns) / n * m_);
        for (Index k = 0; k < std::ssize(columns); ++k) {
            result[k / n * m_ + k % n] = columns[k];
        }
        return result;
    }

    /// All data pass through here, and get the twist.
    void scale(T factor, T* entries, Index count) {
        for (Index k = 0; k < count; ++k) {
            entries[k] = times(factor, entries[k]);
            if (twist_ == Twist::other_last_bits) {
                const double draw = centred_uniform(random_); // Equal sizes could cancel.
                entries[k] =
                    entries[k] + std::copysign(0.75 + std::abs(draw), draw) * epsilon * entries[k];
            }
        }
    }

    // Large terms of like data may cancel exactly in both precisions, and take the result with
    // them. So the run in double has data that are unlike in their last bits.
    void blur(std::vector<T>& data) {
        if constexpr (std::is_same_v<T, S>) {
            for (T& entry : data) {
                entry += width_of_blur * epsilon * centred_uniform(random_) * entry;
            }
        }
    }

    /// out += the p columns of `matrix` times z.
    void add_product(const std::vector<T>& matrix, const std::vector<T>& z,
                     std::vector<T>& out) const {
        for (Index k = 0; k < std::ssize(z); ++k) {
            const Index rows = std::ssize(matrix) / p_;
            for (Index i = 0; i < rows; ++i) {
                out[k / p_ * rows + i] =
                    out[k / p_ * rows + i] + times(z[k], matrix[k % p_ * rows + i]);
            }
        }
    }

    /// The states after a share of one piece of t.
    [[nodiscard]] States by_series(T share, States sum) const {
        States term = sum;
        std::vector<T> image(sum.u.size());
        for (int k = 1; k <= Propagator<T>::degree + p_; ++k) {
            const T factor = share / T(k);
            squares_.piece.multiply(term.u.data(), std::ssize(image) / m_, image.data());
            add_product(loads_, term.z, image);
            for (std::size_t i = 0; i < image.size(); ++i) {
                term.u[i] = times(factor, image[i]);
                sum.u[i] = sum.u[i] + term.u[i];
            }
            for (Index i = std::ssize(term.z) - 1; i >= 0; --i) {
                term.z[i] = i % p_ > 0 ? times(times(factor, length()), term.z[i - 1]) : T{};
                sum.z[i] = sum.z[i] + term.z[i];
            }
        }
        return sum;
    }

    /// `monomials` holds what becomes of each z_j alone, in the time that `power` spans.
    [[nodiscard]] States advanced(const Propagator<T>& power, const States& monomials,
                                  const States& states) const {
        States next{std::vector<T>(states.u.size()), std::vector<T>(states.z.size())};
        power.apply(states.u.data(), std::ssize(states.u) / m_, next.u.data());
        add_product(monomials.u, states.z, next.u);
        add_product(monomials.z, states.z, next.z);
        return next;
    }

    /// Calls visit(level, the propagator over t / 2^level), from the shortest up.
    template <class Visit> void for_powers(bool keep, const Visit& visit) {
        const int levels = squares_.levels;
        if (!squares_.powers.empty()) {
            for (int level = levels; level >= 0; --level) {
                visit(level, squares_.powers[levels - level]);
            }
            return;
        }
        std::vector<Propagator<T>> kept;
        Propagator<T> power(squares_.piece);
        for (int level = levels; level >= 0; --level) {
            visit(level, power);
            if (keep) {
                kept.push_back(power);
            }
            if (level > 0) {
                power.square();
                power.conserve(conserved_in(job_));
            }
        }
        squares_.powers = std::move(kept);
    }

    const Job<S>& job_;
    Twist twist_;
    Index m_, p_;
    Squares<T>& squares_;
    std::vector<T> loads_; ///< Over the mass matrix, and times the length of a piece.
    std::minstd_rand random_;
};

template <class T, class S> std::vector<S> solve_once(const Job<S>& job, Twist twist) {
    Squares<T> squares;
    return Squaring(job, twist, squares).solve(false);
}

} // namespace

template <class S> double squaring_bytes(const Job<S>& job) {
    return 3 * std::pow(job.size() + 1, 2) * sizeof(Widened<S>);
}

template <class S> double squaring_cost(const Job<S>& job) {
    constexpr double term_cost = is_complex<S> ? 30 : 8; // In both precisions together.
    const auto m = static_cast<double>(job.size() + 1);
    const double products = squarings(job.rate(), job.size()) +
                            (job.system->has_mass() ? Propagator<Wide>::degree + mass_products : 2);
    const auto columns =
        static_cast<double>(job.results() - job.width()) / 2 + static_cast<double>(job.order());
    const double cost = products * term_cost * m * (m + column_overhead) * (m + columns);
    return squaring_bytes(job) <= job.memory && cost <= job.work_limit * job.product_cost()
               ? cost
               : infinity;
}

template <class S> Answer<S> by_squaring(const Job<S>& job, Memo<S>& memo, Tally& tally) {
    if (memo.wide.powers.empty()) {
        tally.products += static_cast<double>(job.size()); // What reading the matrix would take.
        tally.factorizations += 1;
    }
    tally.steps += 1;
    // Keeping the powers takes time, so it waits until the job comes a second time.
    const bool keep = memo.wide.levels > 0 && memo.wide.levels * squaring_bytes(job) <= memo.bytes;
    const auto solve = [&]<class T>(Squares<T>& squares) {
        std::vector<S> values = Squaring(job, Twist::none, squares).solve(keep);
        if (!keep) {
            squares.piece = Square<T>(0);
        }
        return values;
    };
    const std::vector<S> values = solve(memo.wide);
    Answer<S> answer = job.compare_precisions(values, solve(memo.plain));
    if (job.excess(answer) <= 1 || !is_finite(plain_norm<S>(values))) {
        return answer;
    }
    // In double a mode that turns very fast soon grows as well, though the solution may hardly hold
    // it. So ask the problem itself whether rounding decides the result.
    answer = job.compare_precisions(values, solve_once<Widened<S>>(job, Twist::other_last_bits));
    if (job.excess(answer) > 1) {
        return answer;
    }
    answer = job.compare(values, solve_once<Widened<S>>(job, Twist::other_rounding));
    std::for_each(answer.errors.begin(), answer.errors.end(), [](double& error) { error *= luck; });
    return answer;
}

template double squaring_bytes(const Job<double>&);
template double squaring_bytes(const Job<Complex>&);
template double squaring_cost(const Job<double>&);
template double squaring_cost(const Job<Complex>&);
template Answer<double> by_squaring(const Job<double>&, Memo<double>&, Tally&);
template Answer<Complex> by_squaring(const Job<Complex>&, Memo<Complex>&, Tally&);

} // namespace kryphi::detail
