#include "phi/block.hpp"

#include "phi/arguments.hpp"

namespace kryphi::detail {
namespace {

/// A panel has one error for all its columns, which start with the norm 1. So it is run this much
/// more tightly: sqrt(panel_width), and room for columns that grow unequally.
constexpr double panel_tightening = 4;

/// Fewer columns than this go one by one.
constexpr Index least_panel = panel_width / 2;

/// Up to this size, most of a run goes into the small matrices, which a panel shares.
constexpr Index short_vectors = 2000;

/// What a panel must save per row of a product, to make up for vector operations that no longer fit
/// in cache. Empirical; see bench/blocks.cpp.
constexpr double saving_for_recurrence = 4;
constexpr double saving_for_full_basis = 40;

} // namespace

template <class S>
PhiStats BlockEvaluator<S>::evaluate(std::span<const S> times, const S* input, Index count,
                                     S* output) {
    Context<S>& context = single_.context();
    const Index n = context.size;
    std::vector<double> norms;
    for (Index j = 0; j < count; ++j) {
        require_finite_column(j, norms.emplace_back(context.plain.norm(input + j * n)));
    }
    std::vector<Index> pending;
    sort_times(times, pending);
    for (Index i = 0; i < std::ssize(times); ++i) {
        std::copy_n(input, n * count, output + i * n * count);
    }
    PhiStats stats{.method = context.options.method};
    while (!pending.empty()) {
        const auto ray = std::stable_partition(
            pending.begin(), pending.end(),
            [&, t = times[pending.back()]](Index i) { return !on_one_ray(times[i], t); });
        std::vector<S> along;
        std::transform(ray, pending.end(), std::back_inserter(along),
                       [&](Index i) { return times[i]; });
        std::vector<Lane> lanes;
        for (Index j = 0; j < count; ++j) {
            if (norms[j] > 0) {
                lanes.push_back({Column<S>::dense(input + j * n), norms[j], {}});
                std::transform(ray, pending.end(), std::back_inserter(lanes.back().outputs),
                               [&](Index i) { return output + (i * count + j) * n; });
            }
        }
        if (!lanes.empty()) {
            evaluate_ray(along, std::move(lanes), stats);
        }
        pending.erase(ray, pending.end());
    }
    return stats;
}

template <class S>
void BlockEvaluator<S>::evaluate_ray(std::span<const S> times, std::vector<Lane> lanes,
                                     PhiStats& stats) {
    std::vector<Column<S>> starts;
    std::vector<S*> outputs;
    for (std::size_t i = 0; i < times.size(); ++i) {
        for (const Lane& lane : lanes) {
            outputs.push_back(lane.outputs[i]);
        }
    }
    std::transform(lanes.begin(), lanes.end(), std::back_inserter(starts),
                   [](const Lane& lane) { return lane.start; });
    const auto [choice, served] = single_.begin_block({times, starts, {}}, outputs);
    accumulate(stats, single_.context().stats);
    if (served) {
        return;
    }
    if (std::ssize(lanes) >= least_panel && panels_pay(choice.method)) {
        std::vector<Lane> left;
        std::span<const Lane> rest = lanes;
        while (std::ssize(rest) >= least_panel) {
            const auto panel = rest.first(std::min<std::size_t>(rest.size(), panel_width));
            const std::vector<Lane> missed = evaluate_panel(times, panel, stats);
            left.insert(left.end(), missed.begin(), missed.end());
            rest = rest.subspan(panel.size());
            if (missed.size() == panel.size()) {
                break;
            }
        }
        left.insert(left.end(), rest.begin(), rest.end());
        lanes = std::move(left);
    }
    for (const Lane& lane : lanes) {
        accumulate(stats,
                   single_.evaluate(times, {&lane.start, 1}, lane.outputs, std::ssize(lanes)));
    }
}

// A product by diagonals is vectorised already, and eight long vectors only crowd the cache. A full
// Arnoldi basis takes more time than the products, and gains nothing either.
template <class S> bool BlockEvaluator<S>::panels_pay(PhiMethod method) {
    Context<S>& context = single_.context();
    PhiOptions options = context.options;
    options.tolerance /= panel_tightening;
    const bool polynomial = method == PhiMethod::chebyshev || method == PhiMethod::faber ||
                            method == PhiMethod::lanczos || method == PhiMethod::arnoldi;
    if (!polynomial || options.memory_budget > 0 || options.tolerance < floor_unit) {
        return false;
    }
    if (!panel_) {
        std::unique_ptr<Operator<S>> op = context.op->panel();
        if (!op) {
            return false;
        }
        panel_.emplace(std::move(op), options);
    }
    const double saved = context.traits.product_cost - panel_->context().traits.product_cost;
    const bool full_basis = options.method == PhiMethod::arnoldi && options.orthogonalization == 0;
    return context.size <= short_vectors ||
           saved > (full_basis ? saving_for_full_basis : saving_for_recurrence);
}

/// Returns the lanes that did not meet the tolerance in the panel.
template <class S>
std::vector<typename BlockEvaluator<S>::Lane>
BlockEvaluator<S>::evaluate_panel(std::span<const S> times, std::span<const Lane> lanes,
                                  PhiStats& stats) {
    Context<S>& context = single_.context();
    const Index n = context.size;
    const Index width = std::ssize(lanes);
    std::vector<S, AlignedAllocator<S>> packed((1 + times.size()) * n * panel_width);
    for (Index k = 0; k < n * width; ++k) {
        packed[k / width * panel_width + k % width] =
            lanes[k % width].start.values[k / width] / lanes[k % width].norm;
    }
    std::vector<S*> outputs;
    while (outputs.size() < times.size()) {
        outputs.push_back(&packed[(1 + outputs.size()) * n * panel_width]);
    }
    const Column<S> start = Column<S>::dense(packed.data());
    PhiStats call;
    try {
        call = panel_->evaluate(times, {&start, 1}, outputs);
    } catch (const Inconclusive&) {
        return {lanes.begin(), lanes.end()};
    }
    call.matvecs *= width;
    call.error_estimate *= panel_tightening;
    call.rounding_floor *= panel_tightening;
    std::vector<bool> missed(width);
    for (std::size_t i = 0; i < times.size(); ++i) {
        const double scale = std::max(panel_->context().plain.norm(outputs[i]),
                                      std::sqrt(static_cast<double>(width)));
        for (Index j = 0; j < width; ++j) {
            S* output = lanes[j].outputs[i];
            for (Index k = 0; k < n; ++k) {
                output[k] = lanes[j].norm * outputs[i][k * panel_width + j];
            }
            const double growth = context.plain.norm(output) / lanes[j].norm;
            missed[j] =
                missed[j] || !is_finite(growth) || scale > panel_tightening * std::max(1.0, growth);
        }
    }
    accumulate(stats, call);
    std::vector<Lane> left;
    for (Index j = 0; j < width; ++j) {
        if (missed[j]) {
            left.push_back(lanes[j]);
        }
    }
    return left;
}

template class BlockEvaluator<double>;
template class BlockEvaluator<Complex>;

} // namespace kryphi::detail
