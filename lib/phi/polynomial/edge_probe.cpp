#include "phi/polynomial/edge_probe.hpp"

#include "core/random.hpp"
#include "phi/polynomial/recurrence.hpp"

namespace kryphi::detail {
namespace {

/// That an eigenvalue just past the bound is missed. Twice as far out, the chance is below 1e-7.
constexpr double chance_of_miss = 1e-5;

/// A test of this share of the degree goes first, since plain growth soon shows.
constexpr Index share_of_first_test = 8;

} // namespace

// With the half-length h, T_m(1 + bound / h) must pass twice the length of the vector over its
// least part.
template <class S> double EdgeProbe<S>::degree(const Task<S>& task) const {
    const double half_length = std::max(1.0, context_.op->abscissa(-task.t) / 2);
    const double rise = 2 * context_.distortion *
                        std::sqrt(static_cast<double>(context_.whole_size)) / chance_of_miss;
    return std::ceil(std::acosh(rise) / std::acosh(1 + task.probed_edge / half_length));
}

template <class S> void EdgeProbe<S>::apply_polynomial(S t, Index degree, const S* x, S* image) {
    Vectors<S>::zero(context_.size, image);
    // T_m = (U_m - U_(m-2)) / 2
    std::vector<S> weights(degree + 1);
    weights[degree] = 0.5;
    weights[degree - 2] = -0.5;
    const std::array columns{Column<S>::dense(x)};
    const double half_length = std::max(1.0, context_.op->abscissa(-t) / 2);
    Recurrence<S>(context_).sum_backwards(
        {2 * std::real(t) / half_length, 2, degree, columns, weights.data()}, image);
}

// The second test goes on from the first. Beyond 1, T_a T_b is at least half of T_(a+b).
template <class S> bool EdgeProbe<S>::stays_short(S t, Index degree) {
    Buffer<S> x(context_.size);
    Buffer<S> image(context_.size);
    std::minstd_rand random(context_.team.rank() + 7);
    std::generate_n(x.data(), context_.size, [&] { return centred_uniform(random); });
    const double length = context_.inner.norm(x.data());
    const Index first = degree / share_of_first_test + 2;
    for (const Index part : {first, std::max<Index>(2, degree - first)}) {
        apply_polynomial(t, part, x.data(), image.data());
        if (!(context_.inner.norm(image.data()) <= length)) {
            return false;
        }
        std::swap(x, image);
    }
    return true;
}

template <class S> bool EdgeProbe<S>::passes(const Task<S>& task) {
    if (probed_ != task.t || (passed_ && task.probed_edge < edge_)) {
        passed_ = stays_short(task.t, static_cast<Index>(degree(task)));
        probed_ = task.t;
        edge_ = task.probed_edge;
    }
    return passed_;
}

template class EdgeProbe<double>;
template class EdgeProbe<Complex>;

} // namespace kryphi::detail
