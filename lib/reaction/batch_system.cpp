#include "core/fail.hpp"
#include "core/loops.hpp"
#include "reaction/diagnosis.hpp"

#include <kryphi/detail/batch_stepper.hpp>

#include <algorithm>
#include <cassert>

namespace kryphi::detail {

bool is_finite(const std::vector<double>& values) {
    bool finite = false;
    vectorized([&] { finite = all_finite(std::ssize(values), values.data()); });
    return finite;
}

void BatchSystem::operator()(const std::vector<double>& u, std::vector<double>& rate, double t) {
    t = std::min(t, latest);
    reaction->f(t, nodes, u.data(), rate.data());
    evaluations += nodes.count;
    for (Index s = 0; s < species; ++s) {
        std::fill_n(&rate[s * nodes.stride] + nodes.count, nodes.stride - nodes.count, 0.0);
    }
    if (checked) {
        require_finite_rates(t, nodes, species, u.data(), rate.data());
    }
}

void BatchSystem::rates_at(const double* times, const double* u, double* rate) {
    assert(nodes.count <= largest_batch);
    std::array<double, largest_batch> clamped;
    vectorized([&] {
        assign(nodes.count, clamped.data(),
               [times, last = latest](Index i) { return std::min(times[i], last); });
    });
    NodeBatch timed = nodes;
    timed.times = clamped.data();
    reaction->f(0, timed, u, rate);
    evaluations += nodes.count;
}

void BatchSystem::fail_to_advance(const std::vector<double>& u, double t, bool collapsed) {
    std::vector<double> rate(u.size());
    checked = true;
    (*this)(u, rate, t);
    // The node that changes fastest for its size is the one that holds the step back.
    Index worst = 0;
    for (Index k = 1; k < std::ssize(u); ++k) {
        if (std::abs(rate[k] * u[worst]) > std::abs(rate[worst] * u[k]) || rate[worst] == 0) {
            worst = k % nodes.stride < nodes.count ? k : worst;
        }
    }
    const std::string place = describe_node(t, nodes, species, u.data(), worst % nodes.stride);
    if (collapsed) {
        fail("the steps of the reaction shrank to nothing ", place,
             ": this is a blow-up, or the reaction returns NaN just beyond; if the true solution "
             "stays bounded, the splitting step is too long; give a tolerance alone, or use "
             "Method::bdf");
    }
    fail("the reaction is too stiff for its flow, which ran out of steps ", place,
         "; give a tolerance alone, or use Method::bdf; of the flows, Flow::rosenbrock goes "
         "furthest");
}

} // namespace kryphi::detail
