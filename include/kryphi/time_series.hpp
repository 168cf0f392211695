#pragma once

#include <kryphi/solution.hpp>

#include <filesystem>
#include <vector>

namespace kryphi {

/// A ParaView time series: `name.pvd`, and beside it `name_0000.vti` and so on. It is complete
/// after each frame.
class TimeSeries {
public:
    /// Writes nothing yet. If a series of this name is there, its frames are kept up to the time of
    /// the first one added: a resumed run continues it, and a run from the start replaces it.
    explicit TimeSeries(std::filesystem::path path);

    /// Adds a frame. It takes the place of any at the same or a later time.
    void add(const Solution& solution);

private:
    struct Frame {
        double time;
        std::string extension;
    };

    std::filesystem::path path_;
    std::vector<Frame> frames_;
};

} // namespace kryphi
