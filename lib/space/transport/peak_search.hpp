#pragma once

#include "space/space.hpp"
#include "space/transport/row_sampler.hpp"

namespace kryphi::detail {

/// The values of u between which c has been seen to have peaks, and the width of the narrowest.
struct Peaks {
    double lowest = infinity;
    double highest = -infinity;
    double width = infinity;
    double top = -infinity; ///< A value within one of them.

    [[nodiscard]] bool any() const { return width < infinity; }
    void take_in(const Peaks& other) {
        *this = {std::min(lowest, other.lowest), std::max(highest, other.highest),
                 std::min(width, other.width), std::max(top, other.top)};
    }
};

/// Looks for peaks of a capacity that the samples of a step could pass over, in the arrays of one
/// thread. The other species are as in the frame.
class PeakSearch : public RowSampler {
public:
    /// What one species does in a step.
    struct Step {
        /// From one state to another, after so many other steps. All members must call it.
        Step(const Space& space, Index own, const double* from, const double* to, Index earlier);

        Index species;
        const double* before;
        const double* after;
        double phase; ///< In [0, 1), and another in each step.
        double size = 0;
        std::array<double, 2> old_range{infinity, -infinity}; ///< On this member.
        std::array<Index, 2> leaders{};                       ///< The least and the largest after.
        double spacing = 0;                                   ///< Of the samples on a node's way.
        double most_samples = 0;                              ///< On one way.
    };

    PeakSearch(const FiniteVolumes& volumes, const RowTables& tables, const double* frames,
               Index fewest_unknowns);

    Peaks seen;

    /// Samples the way of each cell.
    void sweep(const Step& step, const Box& tile);

    /// Samples far more finely the values that are new to the species. In a first step all are.
    void search_new_values(const Step& step, Range unknowns, bool first);

private:
    /// A node, and the point beside it at which it is sampled.
    struct Spot {
        Node node;
        Point place;
    };

    /// Samples that lie together in `packed_`, in rising order.
    struct Way {
        Spot spot;
        Index first;
        Index count;
    };

    void load(CallbackBatch& into, const Spot& spot, Index first, Index count) const;
    void pack(Index s, const Spot& spot, double from, double to, double spacing, double phase);
    void search_packed(Index s);
    void look_at(Index s, const Spot& spot, double first, double spacing, int look);
    void measure(Index s, const Spot& spot, const double* u, std::span<const double> c, int look);

    CallbackBatch packed_, alone_;
    std::vector<Way> ways_;
};

} // namespace kryphi::detail
