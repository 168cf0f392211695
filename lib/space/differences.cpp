// The finite differences of (div(D grad u) - v . grad u - decay u) / c, in flux form. A node on a
// Neumann or Robin side owns half a cell, whose outer flux comes from du/dn = (g - alpha u) / beta.
// For constant D that is the usual closure by a ghost node.

#include "space/species_grid.hpp"

#include "core/bulk.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

namespace kryphi::detail {

namespace {

template <class Value>
double mean_over_pieces(const Metrics& metrics, const Node& node, std::optional<int> across,
                        double offset, const Value& value) {
    double mean = 0;
    for_pieces(metrics, node, across, offset,
               [&](Point p, double share) { mean += share * value(p); });
    return mean;
}

} // namespace

double SpeciesGrid::face_diffusion(const Metrics& metrics, int axis, const Node& node,
                                   double offset) const {
    if (constant_diffusion()) {
        return data_->diffusion[axis].constant().value_or(0);
    }
    return mean_over_pieces(metrics, node, axis, offset,
                            [&](Point p) { return diffusion(axis, p); });
}

double SpeciesGrid::cell_capacity(const Node& node) const {
    if (data_->capacity.constant()) {
        return capacity({});
    }
    const CutCell* cut = cut_cell(node);
    return cut != nullptr ? capacity(cut->position)
                          : mean_over_pieces(metrics_, node, std::nullopt, 0,
                                             [this](Point p) { return capacity(p); });
}

std::array<double, 2> SpeciesGrid::both_faces(int axis, const Node& node, KnownFaces* known) const {
    const auto sample = [&](double offset) { return face_diffusion(metrics_, axis, node, offset); };
    if (known == nullptr || constant_diffusion()) {
        return {sample(-0.5), sample(0.5)};
    }
    Index line = 0;
    Index lines = 1;
    for (int before = 0; before < axis; ++before) {
        line += lines * node[before];
        lines *= metrics_[before].cells() + 1;
    }
    known->by_axis[axis].resize(lines);
    KnownFaces::Face& face = known->by_axis[axis][line];
    const double above = sample(0.5);
    const bool is_provisional = has_stand_ins();
    const bool is_known = face.above == node && (!face.is_stand_in || is_provisional);
    const double below = is_known ? face.diffusion : sample(-0.5);
    face = {moved(node, axis, 1), above, is_provisional};
    return {below, above};
}

void SpeciesGrid::add_inner_terms(int axis, const Node& node, double v, KnownFaces* known,
                                  RowTerms& terms) const {
    const AxisMetric& metric = metrics_[axis];
    const Index i = node[axis];
    double& below = terms.neighbours[side_of(axis, false)];
    double& above = terms.neighbours[side_of(axis, true)];
    const auto [lower_face, upper_face] = both_faces(axis, node, known);
    const auto place = static_cast<double>(i);
    below = lower_face * metric.area(place - 0.5) / (metric.spacing(i, false) * metric.volume(i));
    above = upper_face * metric.area(place + 0.5) / (metric.spacing(i, true) * metric.volume(i));
    if (data_->advection == Advection::upwind) {
        (v > 0 ? below : above) += std::abs(v) / metric.spacing(i, v < 0);
    } else if (v != 0) {
        terms.peclet =
            std::max(terms.peclet, std::abs(v) / metric.width(i) / (v > 0 ? above : below));
        below += v / (2 * metric.width(i));
        above -= v / (2 * metric.width(i));
    }
}

void SpeciesGrid::add_boundary_terms(int axis, const Node& node, double v, RowTerms& terms) const {
    const AxisMetric& metric = metrics_[axis];
    const Index i = node[axis];
    const bool upper = i > 0;
    const int side = side_of(axis, upper);
    const double h = metric.spacing(i, !upper);
    double& inward = terms.neighbours[opposite(side)];
    const auto conductance = [&](double offset) {
        return face_diffusion(metrics_, axis, node, offset) *
               metric.area(static_cast<double>(i) + offset);
    };
    inward = conductance(upper ? -0.5 : 0.5) / (h * metric.volume(i));
    double outflow = upper ? v : -v;
    if (data_->advection == Advection::upwind && outflow > 0) {
        inward += std::exchange(outflow, 0) / h;
    }
    if (conditions_[side] != nullptr && conditions_[side]->flux) {
        // The drift takes a one-sided difference, since D may be zero.
        inward += data_->advection == Advection::centred ? outflow / h : 0;
        terms.gain[side] = metric.area(static_cast<double>(i)) / metric.volume(i);
    } else if (conditions_[side] != nullptr) {
        const auto [alpha, beta] =
            robin_at(*conditions_[side], position_of(metrics_, node), side_names_[side]);
        terms.gain[side] = (conductance(0) / metric.volume(i) - outflow) / beta;
        terms.leak[side] = alpha * terms.gain[side];
        terms.centre -= terms.leak[side];
    }
}

void SpeciesGrid::add_axis(int axis, const Node& node, Point p, KnownFaces* known,
                           RowTerms& terms) const {
    if (metrics_[axis].on_boundary(node[axis])) {
        add_boundary_terms(axis, node, velocity(axis, p), terms);
    } else {
        add_inner_terms(axis, node, velocity(axis, p), known, terms);
    }
    terms.centre -= terms.neighbours[side_of(axis, false)] + terms.neighbours[side_of(axis, true)];

    // A neighbour on a Dirichlet side is a datum.
    for (const bool upper : {false, true}) {
        const int side = side_of(axis, upper);
        if (dirichlet_[side] && node[axis] + outward(side) == metrics_[axis].end(upper)) {
            terms.gain[side] = terms.leak[side] = std::exchange(terms.neighbours[side], 0);
        }
    }
}

RowTerms SpeciesGrid::row(const Node& node, Part part, KnownFaces* known) const {
    const Point p = position_of(metrics_, node);
    RowTerms terms;
    for (int axis = 0; axis < grid_->dimension(); ++axis) {
        if (part.value_or(axis) == axis) {
            add_axis(axis, node, p, known, terms);
        }
    }
    terms.decay = decay_share(part) * decay(p);
    terms.centre -= terms.decay;
    if (const double c = cell_capacity(node); c != 1) {
        for (PerSide<double>* rates : {&terms.neighbours, &terms.gain, &terms.leak}) {
            std::transform(rates->begin(), rates->end(), rates->begin(),
                           [c](double rate) { return rate / c; });
        }
        terms.centre /= c;
        terms.decay /= c;
    }
    return terms;
}

} // namespace kryphi::detail
