#pragma once

#include <functional>
#include <type_traits>
#include <utility>
#include <vector>

namespace kryphi {

class Solution;

/// Sees the solution at chosen times, on which steps then end exactly. Make it with `observe_at` or
/// `observe_every`.
struct Observer {
    std::function<bool(const Solution&)> callback; ///< Returns false to stop the run.
    std::vector<double> times{};
    double interval = 0; ///< If positive, also t_start and each multiple of this after it.
};

namespace detail {

template <class Callback> std::function<bool(const Solution&)> as_verdict(Callback callback) {
    if constexpr (std::is_void_v<std::invoke_result_t<Callback&, const Solution&>>) {
        return [call = std::move(callback)](const Solution& u) mutable {
            call(u);
            return true;
        };
    } else {
        return callback;
    }
}

void require_interval(double interval);

} // namespace detail

/// `callback(const Solution&)` returns nothing, or false to stop the run.
template <class Callback> Observer observe_at(std::vector<double> times, Callback callback) {
    return {detail::as_verdict(std::move(callback)), std::move(times)};
}

template <class Callback> Observer observe_every(double interval, Callback callback) {
    detail::require_interval(interval);
    return {detail::as_verdict(std::move(callback)), {}, interval};
}

} // namespace kryphi
