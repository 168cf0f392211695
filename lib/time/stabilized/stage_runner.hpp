#pragma once

#include "space/stage.hpp"
#include "time/equations.hpp"

namespace kryphi::detail {

/// Carries out stages, of which each may use the results of those before. Where the space has rows,
/// they all go in one pass over memory.
class StageRunner {
public:
    /// Whether to throw where f is not finite. Otherwise that may only show in the results.
    enum Checks { checked, unchecked };

    /// The arguments must outlive this.
    StageRunner(const RunContext& context, Equations& equations);

    /// The stages are those of a step: the last starts from its result, and gives its errors.
    /// Returns the outcome for each species.
    std::vector<Outcome> run(const StepBounds& bounds, std::span<const Stage> stages,
                             Checks checks = checked);

private:
    /// The boundary data at the time of a stage.
    struct Data {
        double time = 0;
        std::vector<double> g;
        std::vector<std::vector<double>> inflow;
        std::vector<Column<double>> columns;
    };

    /// What one thread works with.
    struct Worker {
        ReactionBatch batch;
        Buffer<double> positions{};   ///< Of the last batch in each piece of a row.
        std::vector<Index> located{}; ///< The first node of each, or -1.
        std::vector<Outcome> outcomes{};
        std::exception_ptr failure{};
    };

    void run_whole(const Stage& stage);
    void keep(Data& data) const;
    std::vector<Outcome> run_by_rows(std::span<const Stage> stages, Checks checks);
    void run_row(std::span<const Stage> stages, Index k, Index row, Checks checks,
                 Worker& worker) const;
    void sample_in_place(const Stage& stage, const Data& data, Range nodes, Index piece,
                         Worker& worker) const;

    RunContext context_;
    Equations& equations_;
    std::unique_ptr<RowStages> rows_;
    RowStages::Shape shape_;
    std::vector<Data> data_;
    std::vector<Worker> workers_;
    Buffer<double> slope_;
};

} // namespace kryphi::detail
