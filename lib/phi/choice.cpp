#include "phi/choice.hpp"

#include "core/fail.hpp"
#include "phi/algorithms.hpp"

namespace kryphi::detail {

template <class S> void require_applicable(Context<S>& context) {
    const PhiMethod method = context.options.method;
    if (method == PhiMethod::lanczos && context.size > 0 && !context.self_adjoint()) {
        fail("PhiMethod::", to_string(method),
             " needs a symmetric (Hermitian, self-adjoint) operator, and "
             "this one is not; use arnoldi, or declare the weights of its inner product");
    }
}

template <class S> Choice choose(Context<S>& context, const Task<S>& task) {
    PhiMethod method = context.options.method;
    if (method == PhiMethod::automatic) {
        method = context.self_adjoint() ? PhiMethod::lanczos : PhiMethod::arnoldi;
    }
    if (method == PhiMethod::lanczos) {
        // Off the real axis the same three-term recurrence runs with a dense projected exponential.
        return {method, std::imag(task.t) == 0 ? 0 : 2};
    }
    return {method, context.options.orthogonalization};
}

template <class S>
std::unique_ptr<Algorithm<S>> make_algorithm(Context<S>& context, Choice choice) {
    if (choice.method == PhiMethod::dense) {
        return make_dense(context);
    }
    if (choice.method == PhiMethod::lanczos && choice.window == 0) {
        return make_lanczos(context);
    }
    return make_arnoldi(context, choice.window);
}

template void require_applicable(Context<double>&);
template void require_applicable(Context<Complex>&);
template Choice choose(Context<double>&, const Task<double>&);
template Choice choose(Context<Complex>&, const Task<Complex>&);
template std::unique_ptr<Algorithm<double>> make_algorithm(Context<double>&, Choice);
template std::unique_ptr<Algorithm<Complex>> make_algorithm(Context<Complex>&, Choice);

} // namespace kryphi::detail
