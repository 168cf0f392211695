#include "time/stabilized/stage_runner.hpp"

#include "core/stopwatch.hpp"
#include "core/wavefront.hpp"

namespace kryphi::detail {

StageRunner::StageRunner(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations), rows_(context.space.make_row_stages()),
      shape_(rows_ ? rows_->shape() : RowStages::Shape{}) {}

void StageRunner::run(const StepBounds& bounds, std::span<const Stage> stages, bool checked) {
    checked_ = checked || !context_.reaction.f;
    data_.resize(std::max(data_.size(), stages.size()));
    for (std::size_t k = 0; k < stages.size(); ++k) {
        equations_.set_time(bounds, stages[k].time);
        rows_ ? keep(data_[k]) : run_whole(stages[k]);
    }
    if (rows_) {
        run_by_rows(stages);
    }
}

void StageRunner::run_whole(const Stage& stage) {
    const Index size = context_.space.state_size();
    double* sum = slope_.ensure(size);
    equations_.slope(stage.u, sum);
    const Stopwatch watch(context_.stats.seconds.linear);
    double weight = stage.weight;
    for (const auto& [factor, state] : std::span(stage.terms).first(stage.term_count)) {
        Vectors<double>::three_term(size, factor, state, -factor, stage.u, weight, sum, sum);
        weight = 1;
    }
    Vectors<double>::three_term(size, stage.own, stage.u, weight, sum, 0, sum, stage.out);
}

void StageRunner::keep(Data& data) const {
    const Index m = context_.space.species_count();
    data.time = equations_.time();
    data.g.assign(equations_.boundary_data().begin(), equations_.boundary_data().end());
    data.inflow.resize(m);
    data.columns.clear();
    for (Index s = 0; s < m; ++s) {
        data.inflow[s].assign(equations_.inflow(s).begin(), equations_.inflow(s).end());
        data.columns.push_back({data.inflow[s].data(), true, equations_.inflow_rows(s)});
    }
}

void StageRunner::run_row(const Stage& stage, const Data& data, Index row,
                          ReactionBatch& batch) const {
    for (Index done = 0; done < shape_.row_length; done += batch.stride()) {
        const Range nodes{row * shape_.row_length + done,
                          std::min(batch.stride(), shape_.row_length - done)};
        batch.load(context_.space, nodes, stage.u, data.g.data());
        checked_ ? batch.evaluate(data.time) : batch.sample(data.time, batch.rates());
        rows_->apply(stage, data.columns, nodes, batch.rates(), batch.stride());
    }
}

// The reaction is fused with the products, so its time counts as theirs.
void StageRunner::run_by_rows(std::span<const Stage> stages) {
    const Stopwatch watch(context_.stats.seconds.linear);
    const Space& space = context_.space;
    const Index count = std::ssize(stages);
    const Wavefront wavefront(shape_.rows, shape_.periodic, count, count * space.state_size());
    while (std::ssize(batches_) < wavefront.bands()) {
        batches_.emplace_back(context_.reaction, space.species_count(),
                              ReactionBatch::stride_for(shape_.row_length, space.species_count()));
    }
    std::vector<std::exception_ptr> failures(wavefront.bands());
    for (Index first = 0; first < count; first += wavefront.levels()) {
        wavefront.pass([&](const Trapezoid& part, Index band) {
            const FlushSubnormals flush;
            try {
                part.for_rows(failures[band] ? 0 : std::min(wavefront.levels(), count - first),
                              shape_.rows, [&](Index level, Index row) {
                                  run_row(stages[first + level], data_[first + level], row,
                                          batches_[band]);
                              });
            } catch (...) {
                failures[band] = std::current_exception();
            }
        });
        for (const std::exception_ptr& failure : failures) {
            if (failure) {
                std::rethrow_exception(failure);
            }
        }
    }
    context_.stats.matvecs += count * space.species_count();
    context_.stats.reaction_evaluations += context_.reaction.f ? count * space.reacting_nodes() : 0;
}

} // namespace kryphi::detail
