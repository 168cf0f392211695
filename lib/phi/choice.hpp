#pragma once

#include "phi/context.hpp"
#include "phi/task.hpp"

#include <memory>

namespace kryphi::detail {

struct Choice {
    PhiMethod method = PhiMethod::automatic;
    /// For a Hessenberg basis, the vectors that each is orthogonalised against; 0 means all.
    Index window = 0;

    bool operator==(const Choice&) const = default;
};

/// Throws if the method in the options cannot apply to the operator.
template <class S> void require_applicable(Context<S>& context);

/// The method in the options, or for `automatic` the one of least estimated cost.
template <class S> Choice choose(Context<S>& context, const Task<S>& task);

template <class S> std::unique_ptr<Algorithm<S>> make_algorithm(Context<S>& context, Choice choice);

} // namespace kryphi::detail
