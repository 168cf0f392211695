#include "time/stabilized/stage_runner.hpp"

#include "core/interrupt.hpp"
#include "core/stopwatch.hpp"
#include "core/wavefront.hpp"

#include <utility>

namespace kryphi::detail {

StageRunner::StageRunner(const RunContext& context, Equations& equations)
    : context_(context), equations_(equations), rows_(context.space.make_row_stages()),
      shape_(rows_ ? rows_->shape() : RowStages::Shape{}) {}

std::vector<Outcome> StageRunner::run(const StepBounds& bounds, std::span<const Stage> stages,
                                      Checks checks) {
    data_.resize(std::max(data_.size(), stages.size()));
    for (std::size_t k = 0; k < stages.size(); ++k) {
        equations_.set_time(bounds, stages[k].time);
        rows_ ? keep(data_[k]) : run_whole(stages[k]);
    }
    if (rows_) {
        return run_by_rows(stages, context_.reaction.f ? checks : checked);
    }
    std::vector<Outcome> outcomes;
    for (Index s = 0; s < context_.space.species_count(); ++s) {
        outcomes.push_back(
            context_.space.outcome(s, stages.front().u, stages.back().u, stages.back().out));
    }
    return outcomes;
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
    if (equations_.has_steady_data() && std::ssize(data.columns) == m) {
        return;
    }
    data.g.assign(equations_.boundary_data().begin(), equations_.boundary_data().end());
    data.inflow.resize(m);
    data.columns.clear();
    for (Index s = 0; s < m; ++s) {
        data.inflow[s].assign(equations_.inflow(s).begin(), equations_.inflow(s).end());
        const bool any = std::any_of(data.inflow[s].begin(), data.inflow[s].end(),
                                     [](double rate) { return rate != 0; });
        data.columns.push_back({data.inflow[s].data(), true,
                                any ? equations_.inflow_rows(s) : std::span<const Index>{}});
    }
}

/// Sets the rates from a full state, without a copy of it.
void StageRunner::sample_in_place(const Stage& stage, const Data& data, Range nodes, Index piece,
                                  Worker& worker) const {
    const Index stride = worker.batch.stride();
    double* positions = &worker.positions[piece * max_axes * stride];
    rows_->locate(nodes, std::exchange(worker.located[piece], nodes.first), positions, stride);
    context_.reaction.f(data.time,
                        {nodes.count, stride, positions, nullptr,
                         shape_.slabs * shape_.rows_per_slab * shape_.row_length},
                        stage.u + nodes.first, worker.batch.rates());
}

void StageRunner::run_row(std::span<const Stage> stages, Index k, Index row, Checks checks,
                          Worker& worker) const {
    const Stage& stage = stages[k];
    const Data& data = data_[k];
    ReactionBatch& batch = worker.batch;
    const Index pieces = ceil_divide(shape_.row_length, batch.stride());
    for (Index piece = 0; piece < pieces; ++piece) {
        const Index done = piece * batch.stride();
        const Range nodes{row * shape_.row_length + done,
                          std::min(batch.stride(), shape_.row_length - done)};
        if (checks == unchecked && shape_.full && context_.reaction.node_components == max_axes) {
            sample_in_place(stage, data, nodes, piece, worker);
        } else {
            batch.load(context_.space, nodes, stage.u, data.g.data());
            checks == checked ? batch.evaluate(data.time) : batch.sample(data.time, batch.rates());
        }
        rows_->apply(stage, data.columns, nodes, batch.rates(), batch.stride());
        for (Index s = 0; s < std::ssize(worker.outcomes) && &stage == &stages.back(); ++s) {
            worker.outcomes[s].take_in(rows_->unknowns(s, nodes), stages.front().u, stage.u,
                                       stage.out);
        }
    }
}

// The reaction is fused with the products, so its time counts as theirs.
std::vector<Outcome> StageRunner::run_by_rows(std::span<const Stage> stages, Checks checks) {
    const Stopwatch watch(context_.stats.seconds.linear);
    const Space& space = context_.space;
    const Index m = space.species_count();
    const Index count = std::ssize(stages);
    const Index stride = ReactionBatch::stride_for(shape_.row_length, m);
    const Wavefront wavefront(shape_.slabs, shape_.periodic, count, count * space.state_size());
    while (std::ssize(workers_) < wavefront.bands()) {
        workers_.push_back({ReactionBatch(context_.reaction, m, stride)});
    }
    for (Worker& worker : workers_) {
        worker.located.assign(ceil_divide(shape_.row_length, stride), -1);
        worker.positions.ensure(shape_.full ? std::ssize(worker.located) * max_axes * stride : 0);
        worker.outcomes.assign(m, {});
        worker.failure = nullptr;
    }
    for (Index first = 0; first < count; first += wavefront.levels()) {
        InterruptScope::poll();
        wavefront.pass([&](const Trapezoid& part, Index band) {
            const FlushSubnormals flush;
            Worker& worker = workers_[band];
            try {
                part.for_rows(worker.failure ? 0 : std::min(wavefront.levels(), count - first),
                              shape_.slabs, [&](Index level, Index slab) {
                                  for (Index row = 0; row < shape_.rows_per_slab; ++row) {
                                      run_row(stages, first + level,
                                              slab * shape_.rows_per_slab + row, checks, worker);
                                  }
                              });
            } catch (...) {
                worker.failure = std::current_exception();
            }
        });
        for (const Worker& worker : workers_) {
            if (worker.failure) {
                std::rethrow_exception(worker.failure);
            }
        }
    }
    context_.stats.matvecs += count * m;
    context_.stats.reaction_evaluations += context_.reaction.f ? count * space.reacting_nodes() : 0;
    std::vector<Outcome> outcomes(m);
    for (const Worker& worker : workers_) {
        for (Index s = 0; s < m; ++s) {
            outcomes[s].take_in(worker.outcomes[s]);
        }
    }
    return outcomes;
}

} // namespace kryphi::detail
