#pragma once

#include <kryphi/solution.hpp>

#include <filesystem>
#include <vector>

namespace kryphi {

/// A ParaView time series: `name.pvd`, and beside it `name_0000.vti` and so on. It is complete
/// after each frame.
class TimeSeries {
public:
    /// Begins a new series. Nothing is written until the first frame.
    explicit TimeSeries(std::filesystem::path path);

    /// Goes on with the series that is there, or begins one if there is none.
    static TimeSeries resume(const std::filesystem::path& path);

    /// Adds a frame. It takes the place of any at the same or a later time.
    void add(const Solution& solution);

private:
    std::filesystem::path path_;
    std::vector<double> times_;
};

} // namespace kryphi
