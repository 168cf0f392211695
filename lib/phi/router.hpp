#pragma once

#include "core/fail.hpp"
#include "phi/choice.hpp"
#include "phi/entrywise/entrywise.hpp"
#include "phi/entrywise/whole_series.hpp"
#include "phi/krylov_runs.hpp"
#include "phi/trial_runs.hpp"

namespace kryphi::detail {

/// A scheme on a grid has errors in space that are far above any rounding of its stencil. And any
/// scheme has a reaction, which may make much of values that are far below the tolerance.
enum class Caller { user, scheme };

/// Sends a task to the chosen algorithm, or to the entrywise method where that algorithm is
/// unlikely to vouch for its result, or has not. The `request` is the same task in the user's
/// units.
template <class S> class Router {
public:
    Router(Context<S>& context, Judge<S>& judge, Caller caller)
        : context_(context), judge_(judge), caller_(caller) {}

    /// Throws if the method in the options cannot apply to the operator.
    void require_applicable() { chooser_.require_applicable(); }

    struct Route {
        Choice choice;
        bool served; ///< Whether the entrywise method went first, and has set the outputs.
    };
    /// For a block, whose caller runs the choice itself.
    Route begin(const Task<S>& task, const Request<S>& request, std::span<S* const> outputs);

    /// Sets the outputs in the user's units, which are `unit` times the task's, or throws.
    void solve(const Task<S>& given, const Request<S>& request, double unit);

    /// Tries for outputs that meet the tolerance relative to their own size, however far they have
    /// decayed. They are in the task's units. Returns whether it has set them.
    bool try_to_own_size(const Task<S>& task, const Request<S>& request);

private:
    /// A run that rounding is likely to leave in doubt costs this many runs.
    static constexpr double runs_in_doubt = 6;

    enum class Attempt { declined, failed, served };

    [[nodiscard]] bool may_switch() const;
    Entrywise<S>& entrywise(const Request<S>& request);
    void solve_entrywise(const Request<S>& request, std::span<S* const> outputs);
    bool entrywise_is_cheap(const Request<S>& request, double limit);
    bool prefers_entrywise(const Task<S>& task, const Request<S>& request);
    [[nodiscard]] bool has_own_entries() const;
    std::optional<Verdict> try_uniformization(const Task<S>& task);
    double cost_of_last_run(const Task<S>& task, Choice choice);
    std::optional<Verdict> run_trials(const Task<S>& task, const Request<S>& request,
                                      Choice& choice);
    bool merits_trial(const Task<S>& task);
    std::optional<Verdict> try_before_long_series(const Task<S>& task, Choice& choice);
    std::optional<Verdict> try_shift_invert(const Task<S>& task, const Request<S>& request,
                                            Choice choice);
    std::optional<Verdict> try_arnoldi(const Task<S>& task, const Request<S>& request,
                                       Choice choice);
    bool admits_series(const Task<S>& task);
    bool series_goes_first(const Task<S>& task);
    bool series_pays(const Task<S>& task, const Request<S>& request, double products,
                     bool has_rival);
    Attempt try_series(const Task<S>& task, const Task<S>& judged, const Request<S>& request,
                       bool has_rival);
    void accept(const Verdict& verdict);
    void scale_outputs(const Task<S>& task, double unit);
    Verdict run_krylov(const Task<S>& task, const Request<S>& request, Choice choice);
    bool confirm(const Task<S>& task, const Request<S>& request, double unit);
    void recover(const Inconclusive& failure, const Task<S>& task, const Request<S>& request);

    Context<S>& context_;
    Judge<S>& judge_;
    Caller caller_;
    Chooser<S> chooser_{context_};
    KrylovRuns<S> runs_{context_, judge_};
    TrialRuns<S> trials_{context_, runs_};
    Entrywise<S> entrywise_{context_};
    bool posed_ = false; ///< Whether that has the present request.
    WholeSeries<S> series_{context_};
};

} // namespace kryphi::detail
