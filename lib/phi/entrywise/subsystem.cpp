#include "phi/entrywise/subsystem.hpp"

#include "core/simd.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace kryphi::detail {
namespace {

/// A diagonal entry that was summed from its line is off by no more than this, relatively.
constexpr double summation_error = 8 * epsilon;

/// Calls visit(i, j) wherever unknown j acts on unknown i.
template <class S, class Visit> void for_links(const Pencil<S>& pencil, const Visit& visit) {
    for (const CompressedRows<S>* matrix : {&pencil.a, &pencil.mass}) {
        for_entries(*matrix, [&](Index i, Index j, S value) {
            if (i != j && value != S{}) {
                visit(i, j);
            }
        });
    }
}

template <class S> void mark_reachable(const Pencil<S>& pencil, std::vector<bool>& marked) {
    const Index n = pencil.a.rows();
    std::vector<Index> open;
    for (Index i = 0; i < n; ++i) {
        if (marked[i]) {
            open.push_back(i);
        }
    }
    if (std::ssize(open) == n) {
        return;
    }
    const CompressedRows<S> targets =
        transpose(pencil.mass.rows() > 0 ? combined(pencil.a, S{1}, pencil.mass) : pencil.a, n);
    while (!open.empty()) {
        const Index j = open.back();
        open.pop_back();
        for (Index k = targets.starts[j]; k < targets.starts[j + 1]; ++k) {
            if (targets.values[k] != S{} && !marked[targets.columns[k]]) {
                marked[targets.columns[k]] = true;
                open.push_back(targets.columns[k]);
            }
        }
    }
}

template <class S> struct Term {
    Index column;
    S a{};
    S mass{};
};

} // namespace

// Nodes that no link enters are taken away until none is left, or a cycle is.
bool has_cycle(Index count, std::vector<std::pair<Index, Index>> links) {
    std::sort(links.begin(), links.end());
    std::vector<Index> entering(count);
    for (const auto& [from, to] : links) {
        ++entering[to];
    }
    std::vector<Index> taken;
    for (Index node = 0; node < count; ++node) {
        if (entering[node] == 0) {
            taken.push_back(node);
        }
    }
    for (std::size_t next = 0; next < taken.size(); ++next) {
        const Index node = taken[next];
        auto link = std::lower_bound(links.begin(), links.end(), std::pair(node, Index{0}));
        for (; link != links.end() && link->first == node; ++link) {
            if (--entering[link->second] == 0) {
                taken.push_back(link->second);
            }
        }
    }
    return std::ssize(taken) < count;
}

template <class S>
std::vector<std::vector<Index>> independent_groups(const Pencil<S>& pencil,
                                                   std::vector<bool> marked) {
    mark_reachable(pencil, marked);
    // Each unknown points towards the first of its group.
    std::vector<Index> towards(pencil.a.rows());
    std::iota(towards.begin(), towards.end(), 0);
    const auto first_of = [&](Index i) {
        while (towards[i] != i) {
            i = towards[i] = towards[towards[i]];
        }
        return i;
    };
    for_links(pencil, [&](Index i, Index j) {
        if (marked[j]) {
            const Index one = first_of(i);
            const Index other = first_of(j);
            towards[std::max(one, other)] = std::min(one, other);
        }
    });
    std::vector<std::vector<Index>> groups;
    std::vector<Index> group_of(towards.size());
    for (Index i = 0; i < std::ssize(towards); ++i) {
        if (marked[i] && first_of(i) == i) {
            group_of[i] = std::ssize(groups);
            groups.emplace_back();
        }
        if (marked[i]) {
            groups[group_of[first_of(i)]].push_back(i);
        }
    }
    return groups;
}

template <class S>
Subsystem<S>::Subsystem(const Pencil<S>& pencil, std::vector<Index> group,
                        std::span<const Index> place, double time_unit)
    : members(std::move(group)), definite_mass(pencil.definite_mass),
      mass_spread(pencil.mass_spread), mass_cost(pencil.mass_cost) {
    take_rows(pencil, place, time_unit);
    for (Index i = 0; i < size(); ++i) {
        for (Index k = a.starts[i]; k < a.starts[i + 1] && symmetric; ++k) {
            const Index back = place_of(a, a.columns[k], i);
            symmetric = back >= 0 && a.values[back] == a.values[k] &&
                        (!has_mass() || mass[back] == mass[k]);
        }
    }
    balanced = has_mass() ? balance(lumped(), 1) : balance(a, 1);
    if (!has_mass()) {
        find_conservation();
    }
}

template <class S>
void Subsystem<S>::take_rows(const Pencil<S>& pencil, std::span<const Index> place,
                             double time_unit) {
    std::vector<Term<S>> row;
    std::vector<S> masses;
    for (const Index i : members) {
        row.assign(1, {place[i]});
        const auto collect = [&](const CompressedRows<S>& matrix, S Term<S>::*part, double scale) {
            for (Index k = matrix.starts[i]; k < matrix.starts[i + 1]; ++k) {
                if (place[matrix.columns[k]] >= 0 && matrix.values[k] != S{}) {
                    row.push_back({place[matrix.columns[k]]});
                    row.back().*part = scale * matrix.values[k];
                }
            }
        };
        collect(pencil.a, &Term<S>::a, time_unit);
        if (pencil.mass.rows() > 0) {
            collect(pencil.mass, &Term<S>::mass, 1);
        }
        std::sort(row.begin(), row.end(),
                  [](const auto& x, const auto& y) { return x.column < y.column; });
        Widened<S> own;
        for (std::size_t k = 0; k < row.size(); ++k) {
            own = own + (row[k].column == place[i] ? row[k].a : S{});
            if (k == 0 || row[k].column != row[k - 1].column) {
                if (row[k].column == place[i]) {
                    diagonal_at.push_back(std::ssize(a.values));
                }
                a.add(row[k].column, S{});
                masses.emplace_back();
            }
            a.values.back() += row[k].a;
            masses.back() += row[k].mass;
        }
        a.end_row();
        diagonal_rests.push_back(own - a.values[diagonal_at.back()]);
    }
    if (pencil.mass.rows() > 0) {
        mass = std::move(masses);
    }
}

/// Each row of a over the mass on its diagonal, or over the largest if that may be zero.
template <class S> CompressedRows<S> Subsystem<S>::lumped() const {
    CompressedRows<S> divided = a;
    for (Index i = 0; i < size(); ++i) {
        double heaviest = magnitude(mass[diagonal_at[i]]);
        for (Index k = a.starts[i]; k < a.starts[i + 1] && !definite_mass; ++k) {
            heaviest = std::max(heaviest, magnitude(mass[k]));
        }
        for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
            divided.values[k] /= heaviest;
        }
    }
    return divided;
}

template <class S>
std::vector<Widened<S>> Subsystem<S>::times_mass(const std::vector<Widened<S>>& columns) const {
    if (!has_mass()) {
        return columns;
    }
    std::vector<Widened<S>> image(columns.size());
    vectorized([&] {
        for (Index first = 0; first < std::ssize(columns); first += size()) {
            for (Index i = 0; i < size(); ++i) {
                for (Index k = a.starts[i]; k < a.starts[i + 1]; ++k) {
                    image[first + i] = image[first + i] + mass[k] * columns[first + a.columns[k]];
                }
            }
        }
    });
    return image;
}

template <class S> bool Subsystem<S>::sums_to_zero(Index line) const {
    return size_of(line_sums[line]) <= summation_error * size_of(a.values[diagonal_at[line]]);
}

template <class S> void Subsystem<S>::find_conservation() {
    bool rates = true;
    for_entries(a, [&](Index i, Index j, S value) {
        rates = rates && std::imag(value) == 0 && (i == j || std::real(value) >= 0);
    });
    for (const Conserved lines : {Conserved::columns, Conserved::rows}) {
        line_sums.assign(size(), Wide{});
        // The diagonal comes last, so that a small rate is not lost beside a large one.
        for_entries(a, [&](Index i, Index j, S value) {
            Wide& sum = line_sums[lines == Conserved::columns ? j : i];
            sum = sum + (i == j ? 0 : std::real(value));
        });
        bool gains = !rates;
        for (Index line = 0; line < size(); ++line) {
            line_sums[line] = line_sums[line] + WideComplex(diagonal(line)).real;
            gains = gains || (line_sums[line].high > 0 && !sums_to_zero(line));
        }
        if (!gains) {
            conserved = lines;
            return;
        }
    }
}

template <class S> bool Subsystem<S>::leaks_by_rounding(double tolerance) const {
    bool leaks = false;
    for (Index line = 0; line < size() && conserved != Conserved::nothing; ++line) {
        leaks = leaks || (sums_to_zero(line) && size_of(line_sums[line]) > tolerance);
    }
    if (!leaks) {
        return false;
    }
    std::vector<std::pair<Index, Index>> fast_links;
    for_entries(a, [&](Index i, Index j, S rate) {
        if (i != j && summation_error * size_of(rate) > tolerance) {
            fast_links.emplace_back(j, i);
        }
    });
    return has_cycle(size(), std::move(fast_links));
}

template <class S> void Subsystem<S>::stop_leaks() {
    for (Index line = 0; line < size(); ++line) {
        if (sums_to_zero(line)) {
            diagonal_rests[line] = diagonal_rests[line] - std::exchange(line_sums[line], Wide{});
        }
    }
}

template std::vector<std::vector<Index>> independent_groups(const Pencil<double>&,
                                                            std::vector<bool>);
template std::vector<std::vector<Index>> independent_groups(const Pencil<Complex>&,
                                                            std::vector<bool>);
template struct Subsystem<double>;
template struct Subsystem<Complex>;

} // namespace kryphi::detail
