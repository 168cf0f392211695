#include "space/initial_data.hpp"

#include "core/fail.hpp"

#include <cmath>
#include <utility>

namespace kryphi::detail {

InitialData::InitialData(const SpeciesData& data, const Layout& layout, std::string suffix,
                         Index also_allowed)
    : data_(data), suffix_(std::move(suffix)) {
    Index columns = 1;
    if (const auto* array = std::get_if<NodeValues>(&data.initial)) {
        values_ = array->values;
        columns = array->columns;
    } else if (const auto* earlier = std::get_if<Solution>(&data.initial)) {
        values_ = Access::flat(*earlier);
        if (layout.grid) {
            if (earlier->grid().dimension() != layout.grid->dimension()) {
                fail("the initial data", suffix_, " are a solution on a grid of another dimension");
            }
            values_ = {};
            return;
        }
    } else if (std::get<Field>(data.initial).is_set()) {
        return;
    } else {
        fail("the initial data", suffix_, " are not set; call initial()");
    }
    const Index count = std::ssize(values_);
    const Index rows = layout.row_length();
    if ((count != layout.node_count() && count != also_allowed) ||
        (columns > 1 && columns < count && columns * rows != count)) {
        fail("the initial data", suffix_, " are an array of ", count / std::max<Index>(1, columns),
             " x ", columns, " values, but the nodes are ", rows, " x ",
             layout.node_count() / std::max<Index>(1, rows), ", those on the boundary included");
    }
}

double InitialData::operator()(Index k, Point p) const {
    double value = 0;
    if (!values_.empty()) {
        value = values_[k];
    } else if (const auto* earlier = std::get_if<Solution>(&data_.initial)) {
        value = earlier->at(p);
    } else {
        value = std::get<Field>(data_.initial)(p);
    }
    if (!std::isfinite(value)) {
        fail("the initial data", suffix_,
             " are not finite: ", std::isnan(value) ? "NaN" : "infinite", " at ", p);
    }
    return value;
}

} // namespace kryphi::detail
