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

// With the half-length h, T_m(1 + bound / h) must pass the length of the vector over its least
// part.
template <class S> double EdgeProbe<S>::degree(const Task<S>& task) const {
    const double half_length = std::max(1.0, context_.op->abscissa(-task.t) / 2);
    const double rise =
        context_.distortion * std::sqrt(static_cast<double>(context_.whole_size)) / chance_of_miss;
    return std::ceil(std::acosh(rise) / std::acosh(1 + task.probed_edge / half_length));
}

template <class S> bool EdgeProbe<S>::stays_short(S t, Index degree) {
    const Buffer<S> start(context_.size);
    const Buffer<S> image(context_.size);
    std::minstd_rand random(context_.team.rank() + 7);
    std::generate_n(start.data(), context_.size, [&] { return centred_uniform(random); });
    Vectors<S>::zero(context_.size, image.data());
    // T_m = (U_m - U_(m-2)) / 2
    std::vector<S> weights(degree + 1);
    weights[degree] = 0.5;
    weights[degree - 2] = -0.5;
    const std::array columns{Column<S>::dense(start.data())};
    const double half_length = std::max(1.0, context_.op->abscissa(-t) / 2);
    Recurrence<S>(context_).sum_backwards(
        {2 * std::real(t) / half_length, 2, degree, columns, weights.data()}, image.data());
    return context_.inner.norm(image.data()) <= context_.inner.norm(start.data());
}

template <class S> bool EdgeProbe<S>::passes(const Task<S>& task) {
    if (probed_ != task.t || (passed_ && task.probed_edge < edge_)) {
        const auto m = static_cast<Index>(degree(task));
        passed_ = stays_short(task.t, m / share_of_first_test + 2) && stays_short(task.t, m);
        probed_ = task.t;
        edge_ = task.probed_edge;
    }
    return passed_;
}

template class EdgeProbe<double>;
template class EdgeProbe<Complex>;

} // namespace kryphi::detail
