// On a face the derivative of u across is the difference of the two nodes, and those
// along it are the means of their central differences. With the flux Phi = D du/dn - F, a node
// gains the sum of Phi - v . n (u_face - u_node) over its faces, times their areas over its volume.

#include "space/transport/row_worker.hpp"

#include "core/loops.hpp"

namespace kryphi::detail {
namespace {

/// The rows of faces that a tile keeps beside a plane of them: one along x, two along y, and one
/// along z.
constexpr Index kept_face_rows = 4;

} // namespace

RowWorker::RowWorker(const FiniteVolumes& volumes, const RowTables& tables,
                     const ReactingNodes& space, const double* frames)
    : RowSampler(volumes, tables, frames), space_(space), mean_flux_(species_ * stride_),
      mean_diffusion_(species_ * stride_) {
    for (const SpeciesGrid& species : volumes.species) {
        for (int axis = 0; axis < max_axes; ++axis) {
            has_diffusion_[axis] = has_diffusion_[axis] || species.data().dependent.diffusion[axis];
        }
        seen_from_above_ = species.has_any_velocity() ? species_ * stride_ : seen_from_above_;
    }
    faces_.ensure((kept_face_rows + (volumes.axes() == 3 ? tile_rows : 0)) *
                  (species_ * stride_ + seen_from_above_));
    at_nodes_.resize(kept_face_rows + (volumes.axes() == 3 ? tile_rows : 0));
    for (NodeDiffusion& row : at_nodes_) {
        row.values.ensure(has_diffusion_ != PerAxis<bool>{} ? species_ * stride_ : 0);
    }
}

void RowWorker::load_faces(const Line& line) {
    place(line);
    const Index n = batch.count;
    vectorized([&] {
        for (Index s = 0; s < species_; ++s) {
            const double* below = batch.ends[s][0];
            const double* above = batch.ends[s][1];
            for (int axis = 0; axis < volumes_.axes(); ++axis) {
                const RowTables::Lengths& lengths = tables_.lengths[axis];
                if (axis == line.axis) {
                    const AlongRow inverse(tables_, lengths.inverse_spacing, axis, line.first);
                    assign(n, batch.gradient(s, axis),
                           [=](Index i) { return (above[i] - below[i]) * inverse[i]; });
                    continue;
                }
                const AlongRow inverse(tables_, lengths.inverse_span, axis, line.first);
                assign(n, batch.gradient(s, axis), [=, next = volumes_.stride(axis)](Index i) {
                    return 0.5 * inverse[i] *
                           ((below[i + next] - below[i - next]) +
                            (above[i + next] - above[i - next]));
                });
            }
        }
    });
}

void RowWorker::add_drift(Index s, const double* speed, double* out) const {
    const bool upwind = volumes_.species[s].data().advection == Advection::upwind;
    vectorized([&, below = batch.ends[s][0], above = batch.ends[s][1], n = batch.count,
                from_above = out + seen_from_above_] {
        KRYPHI_INDEPENDENT_ITERATIONS
        for (Index i = 0; i < n; ++i) {
            const double part = upwind ? speed[i] > 0 ? 0.0 : 1.0 : 0.5;
            const double carried = speed[i] * (above[i] - below[i]);
            from_above[i] = out[i] + (1 - part) * carried;
            out[i] -= part * carried;
        }
    });
}

// Without layers D is sampled at the nodes, where each serves the faces on both sides.
Rows RowWorker::dependent_diffusion(const Line& line) {
    const int axis = line.axis;
    if (tables_.layers.diffusion) {
        place(line);
        return mean_over_pieces(line, true, species_, mean_diffusion_.data(),
                                [&] { return batch.edge_diffusion(axis); });
    }
    const auto sample = [&](int end, NodeDiffusion& row) {
        row.first = moved(line.first, axis, end);
        row.count = 0;
        place({no_axis, row.first});
        batch.diffusion_at_end(axis, end, row.values.data());
        row.count = batch.count;
    };
    NodeDiffusion& spare = at_nodes_[0];
    if (axis == 0) {
        ++batch.count;
        sample(0, spare);
        --batch.count;
        return batch.mean_diffusion(axis, {spare.values.data(), stride_},
                                    {spare.values.data() + 1, stride_});
    }
    NodeDiffusion& kept =
        at_nodes_[axis == 1 ? 1 : kept_face_rows + (line.first[1] + 1) % tile_rows];
    if (kept.first != line.first || kept.count != batch.count) {
        sample(0, kept);
    }
    std::swap(kept, spare);
    sample(1, kept);
    return batch.mean_diffusion(axis, {spare.values.data(), stride_},
                                {kept.values.data(), stride_});
}

void RowWorker::cross_regular(const Line& line, double* out) {
    const int axis = line.axis;
    const Index first = volumes_.frame.index(line.first);
    for (Index s = 0; s < species_; ++s) {
        const double* below = values(s, line.first);
        batch.ends[s] = {below, below + volumes_.stride(axis)};
    }
    const Rows diffusion = has_diffusion_[axis] ? dependent_diffusion(line) : Rows{};
    Rows flux{tables_.zeros[0]};
    if (volumes_.model->flux) {
        load_faces(line);
        flux = mean_over_pieces(line, tables_.layers.flux, species_, mean_flux_.data(),
                                [&] { return batch.edge_flux(axis); });
    }
    const AlongRow inverse(tables_, tables_.lengths[axis].inverse_spacing, axis, line.first);
    for (Index s = 0; s < species_; ++s, out += stride_) {
        const DependentTerms& terms = volumes_.species[s].data().dependent;
        const double* d =
            terms.diffusion[axis] ? diffusion[s] : tables_.species[s].diffusion[axis][first];
        vectorized([&, below = batch.ends[s][0], above = batch.ends[s][1], f = flux[s]] {
            assign(batch.count, out,
                   [=](Index i) { return d[i] * (above[i] - below[i]) * inverse[i] - f[i]; });
        });
        if (terms.velocity) {
            place(line);
            batch.take_middle();
        }
        const double* speed =
            terms.velocity ? batch.velocity(s, axis) : tables_.species[s].velocity[axis][first];
        if (seen_from_above_ > 0) {
            add_drift(s, speed, out);
        }
        if (!findings.empty()) {
            inspect(line, s, d, speed);
        }
    }
}

/// Sets Phi on some faces, and 0 on those that are not regular.
void RowWorker::cross(const Line& line, Index count, double* out) {
    Range run = tables_.regular_faces(line.axis, line.first, {0, count});
    for (Index done = 0; done < count;) {
        const Index start = run.count > 0 ? run.first : count;
        for (Index row = 0; row < species_ * stride_ + seen_from_above_ && done < start;
             row += stride_) {
            std::fill(out + row + done, out + row + start, 0.0);
        }
        done = start + run.count;
        if (run.count > 0) {
            batch.count = run.count;
            cross_regular({line.axis, moved(line.first, 0, start)}, out + start);
            run = tables_.regular_faces(line.axis, line.first, {done, count - done});
        }
    }
}

/// `faces` are those below and above the row, along each axis.
void RowWorker::write_row(const Box& row, const PerAxis<std::array<const double*, 2>>& faces,
                          double* out) {
    const NodeParameters& parameters = space_.parameters();
    for (Index s = 0; s < species_; ++s) {
        for_runs(s, row, [&](const NodeRun& run, const Node& first) {
            PerAxis<std::array<const double*, 2>> phi{};
            PerAxis<std::array<const double*, 2>> gain{};
            for (int axis = 0; axis < max_axes; ++axis) {
                for (const int end : {0, 1}) {
                    phi[axis][end] = axis < volumes_.axes()
                                         ? faces[axis][end] + (end == 0 ? seen_from_above_ : 0) +
                                               s * stride_ + first[0] - row.along[0].first
                                         : tables_.zeros[0];
                    gain[axis][end] = tables_.lengths[axis].gain[end][first[axis]];
                }
            }
            const double* inverse_capacity =
                parameters.capacities > 0
                    ? space_.parameter(parameters.inverse_capacity(s)) + run.offset
                    : tables_.species[s].inverse_capacity[0];
            vectorized([&] {
                assign(run.nodes.count, out + run.unknown,
                       [=, u = values(s, first), x = gain[0], south = *gain[1][0],
                        north = *gain[1][1], back = *gain[2][0], front = *gain[2][1],
                        decay = tables_.species[s].decay[volumes_.frame.index(first)]](Index i) {
                           return inverse_capacity[i] *
                                  ((phi[0][1][i] * x[1][i] - phi[0][0][i] * x[0][i]) +
                                   (phi[1][1][i] * north - phi[1][0][i] * south) +
                                   (phi[2][1][i] * front - phi[2][0][i] * back) - decay[i] * u[i]);
                       });
            });
        });
    }
}

// The faces above a row are kept as those below the next.
void RowWorker::set_rates(const Box& tile, double* out) {
    std::array<double*, kept_face_rows + tile_rows> kept{};
    const Index length = species_ * stride_ + seen_from_above_;
    for (Index k = 0; k * length < faces_.size(); ++k) {
        kept[k] = &faces_[k * length];
    }
    for (NodeDiffusion& row : at_nodes_) {
        row.count = 0;
    }
    const Index n = tile.row_length();
    tile.for_rows([&](const Node& first) {
        cross({0, moved(first, 0, -1)}, n + 1, kept[0]);
        PerAxis<std::array<const double*, 2>> faces{{{kept[0], kept[0] + 1}}};
        for (int axis = 1; axis < volumes_.axes(); ++axis) {
            double*& below = kept[axis == 1 ? 3 : kept_face_rows + first[1] - tile.along[1].first];
            if (first[axis] == tile.along[axis].first) {
                cross({axis, moved(first, axis, -1)}, n, below);
            }
            cross({axis, first}, n, kept[axis]);
            faces[axis] = {below, kept[axis]};
            std::swap(below, kept[axis]);
        }
        write_row(tile.layer(1, first[1]).layer(2, first[2]), faces, out);
    });
}

void RowWorker::set_capacities(const Box& tile) {
    for_lines(volumes_.runs.any_species(), tile, [&](const NodeRun& run, const Line& line) {
        for (Index s = 0; s < species_; ++s) {
            if (volumes_.species[s].data().dependent.capacity) {
                const double* c = mean_capacity(line, s);
                vectorized([&] {
                    assign(run.nodes.count,
                           space_.parameter(space_.parameters().inverse_capacity(s)) + run.offset,
                           [c](Index i) { return 1 / c[i]; });
                });
            }
        }
    });
}

void RowWorker::set_gradients(const Box& tile) {
    for_runs(volumes_.runs.any_species(), tile, [&](const NodeRun& run, const Node& first) {
        vectorized([&] {
            for (Index s = 0; s < species_; ++s) {
                for (int axis = 0; axis < volumes_.axes(); ++axis) {
                    const AlongRow inverse(tables_, tables_.lengths[axis].inverse_span, axis,
                                           first);
                    assign(run.nodes.count, space_.parameter(s * max_axes + axis) + run.offset,
                           [=, u = values(s, first), next = volumes_.stride(axis)](Index i) {
                               return (u[i + next] - u[i - next]) * inverse[i];
                           });
                }
            }
        });
    });
}

} // namespace kryphi::detail
