#include "bindings.hpp"
#include "callbacks.hpp"
#include "core/bulk.hpp"
#include "interpreter.hpp"
#include "model.hpp"
#include "options.hpp"
#include "run/run_loop.hpp"
#include "stats.hpp"

#include <kryphi/convergence.hpp>
#include <kryphi/detail/memory.hpp>

#include <nanobind/stl/filesystem.h>

#include <optional>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

/// A checkpoint in memory, which is first written and then read.
class Snapshot final : public detail::Archive {
public:
    void rewind(Method method) { method_ = static_cast<int>(method); }

    [[nodiscard]] std::optional<int> method() const override { return method_; }

    void array(double* values, Index count) override {
        if (!method_) {
            numbers_.insert(numbers_.end(), values, values + count);
        } else if (count <= std::ssize(numbers_) - read_) {
            std::copy_n(numbers_.begin() + std::exchange(read_, read_ + count), count, values);
        } else {
            reject();
        }
    }

    [[noreturn]] void reject() const override {
        detail::fail("the integrator cannot go on after its interruption");
    }

private:
    std::vector<double> numbers_;
    Index read_ = 0;
    std::optional<int> method_;
};

/// The caller keeps other threads out, and the model and the options alive.
class BoundIntegrator {
public:
    BoundIntegrator(nb::handle model, nb::handle options) {
        const BoundModel bound(model);
        const SolveOptions chosen = solve_options_from(options);
        const Unlocked unlocked;
        const detail::BulkScope bulk;
        integrator_.emplace(bound, chosen);
    }

    void advance_to(double t) {
        move([&] { integrator_->advance_to(t); });
    }
    void step_towards(double t) {
        move([&] { integrator_->step_towards(t); });
    }
    void repeat_if_far_off() {
        move([&] { loop().repeat_if_far_off(); });
    }
    void load(const std::filesystem::path& path) {
        move([&] { integrator_->load(path); });
    }

    void save(const std::filesystem::path& path) const { integrator_->save(path); }
    [[nodiscard]] double time() const { return integrator_->time(); }
    [[nodiscard]] Solution solution() const { return integrator_->solution(); }
    [[nodiscard]] nb::dict stats() const { return as_fields(integrator_->stats()); }
    [[nodiscard]] std::size_t warning_count() const { return integrator_->stats().warnings.size(); }

private:
    [[nodiscard]] detail::RunLoop& loop() const {
        return *detail::Access::description(*integrator_);
    }

    // An interrupt may leave an evaluator in any state. Loading makes new ones.
    void renew_stepper() const {
        Snapshot snapshot;
        loop().run().save(snapshot);
        snapshot.rewind(loop().run().method());
        loop().run().load(snapshot);
    }

    template <class Action> void move(const Action& action) {
        const Unlocked unlocked;
        const detail::BulkScope bulk;
        try {
            detail::within_memory("the workspace of the run", [&] {
                if (was_interrupted_) {
                    renew_stepper();
                    was_interrupted_ = false;
                }
                action();
            });
        } catch (const Interrupt&) {
            was_interrupted_ = true;
            throw;
        }
    }

    std::optional<Integrator> integrator_;
    bool was_interrupted_ = false;
};

nb::list study_convergence(nb::handle model, nb::handle options, int levels,
                           const nb::list& exact) {
    const BoundModel bound(model);
    const SolveOptions chosen = solve_options_from(options);
    std::vector<TimeField> solutions;
    for (const nb::handle each : exact) {
        solutions.push_back(time_field_from(each));
    }
    const Convergence study = [&] {
        const Unlocked unlocked;
        const detail::BulkScope bulk;
        return solutions.empty() ? convergence_study(bound, chosen, levels)
                                 : convergence_study(bound, chosen, levels, solutions);
    }();
    nb::list rows;
    for (const auto& [step, tolerance, error, order] : study.levels) {
        rows.append(nb::make_tuple(step, tolerance, error, order));
    }
    return rows;
}

void display_progress(const char* line) {
    const Locked locked;
    try {
        call(nb::module_::import_("kryphi._progress").attr("display"), line);
    } catch (...) {
        if (*line != '\0') {
            throw;
        }
    }
}

} // namespace

void bind_run(nb::module_& module) {
    detail::ProgressBar::display = display_progress;
    using Unlocking = nb::call_guard<Unlocked>;
    nb::class_<BoundIntegrator>(module, "Integrator")
        .def(nb::init<nb::handle, nb::handle>())
        .def("advance_to", &BoundIntegrator::advance_to)
        .def("step_towards", &BoundIntegrator::step_towards)
        .def("repeat_if_far_off", &BoundIntegrator::repeat_if_far_off)
        .def("load", &BoundIntegrator::load)
        .def("save", &BoundIntegrator::save, Unlocking())
        .def("time", &BoundIntegrator::time)
        .def("solution", &BoundIntegrator::solution, Unlocking())
        .def("stats", &BoundIntegrator::stats)
        .def("warning_count", &BoundIntegrator::warning_count);
    module.def("convergence_study", study_convergence);
}

} // namespace kryphi::python
