#pragma once

#include "phi/context.hpp"
#include "phi/task.hpp"

#include <memory>

namespace kryphi::detail {

/// With this window Arnoldi runs the recurrence of Lanczos.
inline constexpr Index three_term_window = 2;

/// On longer vectors full orthogonalisation costs more than the shorter substeps that it spares,
/// and a series may take Arnoldi's place.
inline constexpr Index long_vectors = 2000;

/// phipm on an Arnoldi basis, orthogonalised against `window` vectors, or all of them if that is 0.
template <class S> std::unique_ptr<Algorithm<S>> make_arnoldi(Context<S>& context, Index window);

/// phipm on a Lanczos basis. The operator must be self-adjoint and t real.
template <class S> std::unique_ptr<Algorithm<S>> make_lanczos(Context<S>& context);

/// Chebyshev's series or Faber's. Its tasks must have a SeriesDomain.
template <class S> std::unique_ptr<Algorithm<S>> make_chebyshev(Context<S>& context);

/// The operator must have a solver.
template <class S> std::unique_ptr<Algorithm<S>> make_shift_invert(Context<S>& context);

/// A transform spreads rounding over the whole grid, where a growing mode would amplify it.
inline bool transform_is_safe(double abscissa) {
    return abscissa <= harmless_abscissa;
}

/// The operator must have an eigenbasis.
std::unique_ptr<Algorithm<double>> make_transform(Context<double>& context);

/// Throws if PhiMethod::dense cannot take so many.
void require_dense_size(Index unknowns);

template <class S> std::unique_ptr<Algorithm<S>> make_dense(Context<S>& context);

} // namespace kryphi::detail
