#pragma once

#include "space/stage.hpp"
#include "time/equations.hpp"

namespace kryphi::detail {

/// Carries out stages, of which each may use the results of those before. Where the space has rows,
/// they all go in one pass over memory.
class StageRunner {
public:
    /// The arguments must outlive this.
    StageRunner(const RunContext& context, Equations& equations);

    /// If `checked`, it throws where f is not finite. Otherwise that may only show in the results.
    void run(const StepBounds& bounds, std::span<const Stage> stages, bool checked = true);

private:
    /// The boundary data at the time of a stage.
    struct Data {
        double time = 0;
        std::vector<double> g;
        std::vector<std::vector<double>> inflow;
        std::vector<Column<double>> columns;
    };

    void run_whole(const Stage& stage);
    void keep(Data& data) const;
    void run_by_rows(std::span<const Stage> stages);
    void run_row(const Stage& stage, const Data& data, Index row, ReactionBatch& batch) const;

    RunContext context_;
    Equations& equations_;
    std::unique_ptr<RowStages> rows_;
    RowStages::Shape shape_;
    std::vector<Data> data_;
    std::vector<ReactionBatch> batches_;
    Buffer<double> slope_;
    bool checked_ = true;
};

} // namespace kryphi::detail
