#pragma once

#include "space/species_grid.hpp"

#include <map>

namespace kryphi::detail {

/// The places where boundary data enter a curved domain, on its rim or on a flat side. Species
/// share those that coincide.
class RimSites {
public:
    struct Site {
        int side = 0;
        Node node{}; ///< Whose cell it belongs to.
        Point position;
        Point normal;
    };

    /// Returns its number.
    Index add(const Site& site) {
        const Point p = site.position;
        const Point n = site.normal;
        const auto [known, is_new] =
            numbers_.try_emplace({site.side, site.node, {p.x, p.y, p.z, n.x, n.y, n.z}}, size());
        if (is_new) {
            sites_.push_back(site);
        }
        return known->second;
    }

    void keep_first(Index count) {
        sites_.resize(count);
        std::erase_if(numbers_, [count](const auto& known) { return known.second >= count; });
    }

    [[nodiscard]] Index size() const { return std::ssize(sites_); }
    const Site& operator[](Index number) const { return sites_[number]; }

private:
    std::vector<Site> sites_;
    std::map<std::tuple<int, Node, std::array<double, 6>>, Index> numbers_;
};

} // namespace kryphi::detail
