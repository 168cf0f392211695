// Solution::write, and the two formats that are plain arrays.

#include "io/formats.hpp"

#include "core/fail.hpp"
#include "io/text.hpp"
#include "model/solution_data.hpp"

#include <kryphi/detail/memory.hpp>

#include <map>
#include <set>

namespace kryphi {
namespace {

/// A species whose name is taken gets underscores after it, until no other column has that name.
std::string csv_header(const Solution& solution, int axes) {
    std::string header;
    std::set<std::string> written;
    for (const char* axis : std::span(detail::axis_names).first(axes)) {
        header += detail::join(header.empty() ? "" : ",", axis);
        written.insert(axis);
    }
    std::set<std::string> given;
    for (Index s = 0; s < solution.species_count(); ++s) {
        given.insert(solution.species(s).name());
    }
    for (Index s = 0; s < solution.species_count(); ++s) {
        const std::string own = solution.species(s).name();
        std::string name = own;
        while (written.contains(name) || (name != own && given.contains(name))) {
            name += '_';
        }
        header += ',' + detail::csv_text(name);
        written.insert(name);
    }
    return header;
}

} // namespace

void detail::write_npy(const Solution& solution, AtomicFile& file) {
    const Layout& layout = *Access::description(solution).layout;
    std::string shape = solution.species_count() > 1 ? join(solution.species_count(), ", ") : "";
    for (int axis = layout.grid ? layout.grid->dimension() - 1 : 0; axis > 0; --axis) {
        shape += join(layout.grid->axis(axis).cells + 1, ", ");
    }
    std::string header = join("{'descr': '<f8', 'fortran_order': False, 'shape': (", shape,
                              layout.row_length(), ",), }");
    constexpr std::size_t preamble = 10;
    header.append(63 - (preamble + header.size()) % 64, ' ') += '\n';
    const auto length = static_cast<std::uint16_t>(header.size());
    file.write("\x93NUMPY\x01\x00", 8);
    file.write(&length, sizeof length);
    file.write(header);
    for (Index s = 0; s < solution.species_count(); ++s) {
        const std::span<const double> values = Access::flat(solution.species(s));
        file.write(values.data(), values.size_bytes());
    }
}

void detail::write_csv(const Solution& solution, AtomicFile& file) {
    std::vector<std::span<const double>> columns;
    for (Index s = 0; s < solution.species_count(); ++s) {
        columns.push_back(Access::flat(solution.species(s)));
    }
    const int axes = std::max(2, Access::description(solution).layout->dimension());
    file.write(csv_header(solution, axes) + '\n');
    std::string line;
    for (Index k = 0; k < std::ssize(columns.front()); ++k) {
        const Point p = solution.node(k);
        line.clear();
        for (int axis = 0; axis < axes; ++axis) {
            line.append(axis > 0 ? 1 : 0, ',') += exact_text(component(p, axis));
        }
        for (const std::span<const double> column : columns) {
            line += ',' + exact_text(column[k]);
        }
        file.write(line += '\n');
    }
}

detail::FormatWriter detail::writer_for(const std::string& extension) {
    const std::map<std::string, FormatWriter> writers{{".csv", write_csv},
                                                      {".npy", write_npy},
                                                      {".png", write_png},
                                                      {".vti", write_vti},
                                                      {".vtr", write_vtr}};
    const auto found = writers.find(extension);
    return found != writers.end() ? found->second : nullptr;
}

void Solution::write(const std::filesystem::path& path) const {
    using namespace detail;
    const std::string extension = lower_case_extension(path);
    const FormatWriter writer = writer_for(extension);
    if (writer == nullptr) {
        fail("cannot write ", path.string(),
             ": the known extensions are .vti, .vtr, .npy, .csv and .png, and .pvd for a "
             "TimeSeries");
    }
    if (!data_->layout->grid && extension != ".csv" && extension != ".npy") {
        fail("cannot write ", path.string(),
             ": the solution of a DiscreteProblem has no grid; use .csv or .npy");
    }
    if (extension == ".vti" && is_stretched(grid())) {
        fail("cannot write ", path.string(),
             ": a .vti file has even axes, and this grid is stretched; use .vtr");
    }
    AtomicFile file(path);
    within_memory("the output", [&] { writer(*this, file); });
    file.commit();
}

} // namespace kryphi
