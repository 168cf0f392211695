#include "phi/arnoldi_basis.hpp"

namespace kryphi::detail {
namespace {

template <class S> double norm_with_tail(double head_norm, const S* tail, Index count) {
    for (Index i = 0; i < count; ++i) {
        head_norm = std::hypot(head_norm, std::abs(tail[i]));
    }
    return head_norm;
}

} // namespace

template <class S> void ArnoldiBasis<S>::make_room(Index j) {
    if (j == std::ssize(heads_)) {
        storage_.emplace_back(context_.size);
        heads_.push_back(storage_.back().data());
    }
    tails_.resize((j + 1) * tail_size_);
    norms_.resize(j + 1);
}

template <class S>
void ArnoldiBasis<S>::start(const Column<S>& head, const Forcing<S>& forcing, double s,
                            Index window) {
    window_ = window;
    tail_size_ = forcing.size();
    dimension_ = 0;
    hessenberg_.clear();
    make_room(0);
    head.copy_to(context_.size, heads_[0]);
    forcing.tail_at(s, tail(0));
    head_norm_ = context_.inner.norm(heads_[0]);
    norms_[0] = norm_with_tail(head_norm_, tail(0), tail_size_);
    if (!(norms_[0] < largest_state)) {
        fail_on_overflow(s);
    }
    if (norms_[0] < 1e-200) {
        norms_[0] = 0; // The data were scaled to 1, so the solution has decayed away.
    }
}

/// One sweep of classical Gram-Schmidt on the newest vector, in two passes over the basis.
/// Adds the components removed to `column` and returns the norm that is left.
template <class S> double ArnoldiBasis<S>::project_out(Index first, S* column) {
    const Index newest = dimension_ + 1;
    const std::span<const S* const> earlier(heads_.data() + first, newest - first);
    coefficients_.resize(earlier.size());
    context_.inner.dots(earlier, heads_[newest], coefficients_.data());
    for (Index j = first; j < newest; ++j) {
        S& c = coefficients_[j - first];
        for (Index i = 0; i < tail_size_; ++i) {
            c += conjugate(tail(j)[i]) * tail(newest)[i];
        }
        c /= norms_[j];
        column[j] += c;
        c /= -norms_[j];
    }
    for (Index j = first; j < newest; ++j) {
        for (Index i = 0; i < tail_size_; ++i) {
            tail(newest)[i] += coefficients_[j - first] * tail(j)[i];
        }
    }
    const double head = context_.inner.add_and_norm(earlier, coefficients_.data(), heads_[newest]);
    return norm_with_tail(head, tail(newest), tail_size_);
}

// A small remainder is never taken for breakdown: it may be a weak coupling that matters, and the
// error estimate knows what to make of it. The basis ends only where no direction is left.
template <class S> void ArnoldiBasis<S>::orthogonalize() {
    const Index newest = dimension_ + 1;
    const Index first = window_ == 0 ? 0 : std::max<Index>(0, newest - window_);
    hessenberg_.resize(hessenberg_.size() + newest + 1);
    S* column = &hessenberg_[hessenberg_.size() - newest - 1];

    double left = project_out(first, column);
    if (!is_finite(left)) {
        fail_on_overflow(context_.progress);
    }
    // Classical Gram-Schmidt loses orthogonality as fast as it cancels, and a second sweep
    // restores it. What shrinks again in that sweep was rounding error inside the basis.
    const double removed = norm_with_tail(0.0, column + first, newest - first);
    if (left < (window_ == 0 ? 1 : 1e-4) * removed) {
        const double again = project_out(first, column);
        left = again > 0.1 * left ? again : 0;
    }
    if (left < 1e-150 || (window_ == 0 && newest == context_.whole_size + tail_size_)) {
        left = 0;
    }
    column[newest] = left;
    norms_[newest] = left;
    dimension_ = newest;
}

template <class S>
void ArnoldiBasis<S>::add_combinations(std::span<S> y, std::span<S* const> outputs) const {
    for (Index i = 0; i < std::ssize(y); ++i) {
        y[i] /= norms_[i % dimension_];
    }
    Vectors<S>::accumulate(context_.size, {heads_.data(), static_cast<std::size_t>(dimension_)},
                           y.data(), dimension_, outputs);
}

template class ArnoldiBasis<double>;
template class ArnoldiBasis<Complex>;

} // namespace kryphi::detail
