// The local error of the corrected schemes has two parts. At the boundary it is of order 2 but dies
// away; inside it is of order 3 but adds up. No fixed exponent suits both, so the control measures
// what they come to together. A coarse solution takes one step for every two of the kept one, and
// the pair is brought together again only at the end of a window of up to 1/16 of the run. Their
// difference then has the order of the global error, and the final error is proportional to the
// tolerance.

#include "phi/vectors.hpp"
#include "time/splitting.hpp"
#include "time/step_control.hpp"

namespace kryphi::detail {
namespace {

class ControlledSplitting final : public Stepper {
public:
    explicit ControlledSplitting(const Setting& setting)
        : setting_(setting), order_(scheme_of(setting.options.method).order), fine_(setting),
          coarse_(setting), control_(setting), defects_(setting.space.species_count()) {}

    double step(const Leg& leg, const double* in, Buffer<double>& out) override {
        next_ = window_;
        if (next_.step == 0) {
            next_ = {.step = control_.first_step(leg)};
        }
        for (;; ++setting_.stats.rejected_steps) {
            const double end = control_.fit(leg, next_.step);
            const double k = end - leg.now;
            const double ratio = control_.attempt([&] { return compare(leg, end, in, out); });
            const double factor = std::pow(0.5 / ratio, 1.0 / order_);
            if (ratio <= (next_.taken == 0 ? 1 : 1.5)) {
                extend_window(leg, k, factor);
                fine_.warn_if_unresolved(k / 2, out.data());
                return end;
            }
            // What the window has gathered so far was accepted, so only this step is taken again.
            next_ = {.step = k * std::clamp(factor, 0.1, 0.8),
                     .length = std::max<Index>(1, next_.taken / 2)};
        }
    }

    void commit() override {
        window_ = next_;
        std::swap(companion_, next_companion_);
    }

    void restart() override { window_ = {}; }

    void archive(Archive& archive) override {
        control_.archive(archive);
        archive.number(window_.step);
        archive.count(window_.length, 1e9);
        archive.count(window_.taken, 1e9);
        archive.number(window_.elapsed);
        if (window_.taken > 0) {
            archive.state(companion_.ensure(setting_.space.state_size()),
                          setting_.space.state_size(), nullptr);
        }
    }

private:
    struct Window {
        double step = 0;
        Index length = 1; ///< In steps. It doubles while the step holds steady.
        Index taken = 0;
        double elapsed = 0;
    };

    double compare(const Leg& leg, double end, const double* in, Buffer<double>& out) {
        const Index n = setting_.space.state_size();
        const double t = std::max(leg.now, leg.earliest);
        // Sums of times round, and the very same step keeps what was prepared for it.
        const double k = std::abs(end - leg.now - next_.step) <= 2 * epsilon * std::abs(end)
                             ? next_.step
                             : end - leg.now;
        coarse_.step(t, k, leg.latest, next_.taken > 0 ? companion_.data() : in, next_companion_);
        fine_.step(t, k / 2, leg.latest, in, scratch_);
        // Both solutions would miss alike what the data do after their last sample.
        for (Index s = 0; s < std::ssize(defects_); ++s) {
            defects_[s] = fine_.data_defect(s, k / 2, leg.latest);
        }
        fine_.step(t + k / 2, k / 2, leg.latest, scratch_.data(), out);
        Vectors<double>::three_term(n, 1, out.data(), -1, next_companion_.data(), 0, out.data(),
                                    scratch_.data());
        // The kept solution's error is the difference over 2^order - 1, and 16 windows may add up.
        double ratio = (order_ == 1 ? 3 : 1) *
                       control_.error_ratio(scratch_.data(), in, out.data(), leg.now, end);
        for (Index s = 0; s < std::ssize(defects_); ++s) {
            ratio = std::max(ratio, std::max(defects_[s], fine_.data_defect(s, k / 2, leg.latest)) /
                                        control_.allowed(s));
        }
        return ratio;
    }

    void extend_window(const Leg& leg, double k, double factor) {
        ++next_.taken;
        next_.elapsed += k;
        const bool long_enough = next_.elapsed >= leg.horizon / 16;
        if (next_.taken < next_.length && !long_enough && factor > 0.75) {
            return;
        }
        // Steps that were cut short to meet outputs say little of longer ones.
        const double mean = next_.elapsed / static_cast<double>(next_.taken);
        const double step = std::min(mean * factor, 4 * std::max(mean, next_.step / 4));
        const bool steady = step < 1.5 * next_.step && next_.taken >= next_.length;
        next_ = {.step = step,
                 .length =
                     std::clamp<Index>(steady ? 2 * next_.taken : next_.taken, 1, 1'000'000'000)};
    }

    Setting setting_;
    int order_;
    Splitting fine_, coarse_; ///< Each keeps what it prepared for its own step.
    StepControl control_;
    std::vector<double> defects_;
    Window window_, next_;
    Buffer<double> companion_, next_companion_, scratch_;
};

} // namespace

std::unique_ptr<Stepper> make_controlled_splitting(const Setting& setting) {
    return std::make_unique<ControlledSplitting>(setting);
}

} // namespace kryphi::detail
