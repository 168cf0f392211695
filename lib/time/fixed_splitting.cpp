#include "time/splitting.hpp"
#include "time/step_lattice.hpp"

namespace kryphi::detail {
namespace {

class FixedSplitting final : public Stepper {
public:
    explicit FixedSplitting(const Setting& setting)
        : splitting_(setting), lattice_(setting.options) {}

    double step(const Leg& leg, const double* in, Buffer<double>& out) override {
        const double end = lattice_.plan(leg);
        splitting_.step(std::max(lattice_.time(), leg.earliest), lattice_.step(), leg.latest, in,
                        out);
        splitting_.warn_if_unresolved(lattice_.step(), out.data());
        return end;
    }

    void commit() override { lattice_.commit(); }
    void restart() override {}
    void archive(Archive& archive) override { lattice_.archive(archive); }

private:
    Splitting splitting_;
    StepLattice lattice_;
};

} // namespace

std::unique_ptr<Stepper> make_fixed_splitting(const Setting& setting) {
    return std::make_unique<FixedSplitting>(setting);
}

} // namespace kryphi::detail
