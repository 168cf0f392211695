#include "core/fail.hpp"
#include "time/adams.hpp"
#include "time/step_lattice.hpp"

namespace kryphi::detail {
namespace {

/// Starts itself: the first step is climbed in pieces that grow from 1/256 of it or less, the order
/// rising with each, so that the pieces of low order are too short to matter. Each piece is a step
/// to the caller.
class FixedAdams final : public Stepper {
public:
    explicit FixedAdams(const Setting& setting)
        : setting_(setting), adams_(setting), lattice_(setting.options) {}

    double step(const Leg& leg, const double* in, Buffer<double>& out) override {
        if (!climbing_ || !(leg.target >= goal_)) {
            goal_ = lattice_.plan(leg);
            start_ = climbing_ ? leg.now : lattice_.time();
        }
        const double from = climbing_ ? leg.now : start_;
        adams_.record(leg, from, in);
        require_stable(leg.now, in);
        // On times that double, a polynomial of high degree would magnify the errors of the first
        // pieces.
        const bool high = setting_.options.order > 5;
        const double growth = high ? 1.25 : 2;
        const double whole = lattice_.step();
        const double longest = std::max(adams_.points() > 1 ? growth * adams_.last_step()
                                                            : whole / (high ? 4096 : 256),
                                        16 * time_rounding(from, goal_));
        const double left = start_ + whole - from;
        arrives_ = left <= 1.001 * longest;
        const double piece = adams_.points() == 2 ? longest / growth : std::min(longest, left / 2);
        const double end = arrives_ ? lattice_.time(1) : from + piece;
        adams_.step(leg, end, std::min<Index>(adams_.points(), setting_.options.order - 1), out);
        return arrives_ ? goal_ : end;
    }

    void commit() override {
        adams_.commit();
        climbing_ = !arrives_;
        if (arrives_) {
            lattice_.commit();
        }
    }

    void restart() override { adams_.restart(); }

    void archive(Archive& archive) override {
        lattice_.archive(archive);
        adams_.archive(archive);
        archive.count(climbing_, 1);
        archive.number(start_);
        archive.number(goal_);
    }

private:
    /// Beyond its region of stability the correction grows from step to step.
    void require_stable(double t, const double* in) const {
        const Space& space = setting_.space;
        for (Index s = 0; s < space.species_count() && adams_.just_stepped() &&
                          std::abs(adams_.reaction_stiffness()) > 0.7;
             ++s) {
            if (space.largest(s, adams_.correction()) > 0.1 * space.largest(s, in)) {
                fail("blow-up: Adams has no correct digit at t = ", t,
                     ", where the step times df/du is ", adams_.reaction_stiffness(),
                     "; if the true solution stays bounded, shorten the step, or for a stiff "
                     "reaction use Method::strang with Flow::rosenbrock");
            }
        }
    }

    Setting setting_;
    Adams adams_;
    StepLattice lattice_;
    /// Whether the state lies inside the lattice step from `start_` to `goal_`.
    bool climbing_ = false;
    double start_ = 0;
    double goal_ = 0;
    bool arrives_ = false;
};

} // namespace

std::unique_ptr<Stepper> make_fixed_adams(const Setting& setting) {
    return std::make_unique<FixedAdams>(setting);
}

} // namespace kryphi::detail
