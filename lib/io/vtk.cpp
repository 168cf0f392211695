// VTK's XML formats: image data, rectilinear grids, and the collection that makes a time series of
// them.

#include "core/fail.hpp"
#include "io/formats.hpp"
#include "io/text.hpp"
#include "model/solution_data.hpp"

#include <kryphi/time_series.hpp>

#include <boost/archive/iterators/base64_from_binary.hpp>
#include <boost/archive/iterators/transform_width.hpp>

#include <fstream>
#include <iomanip>

namespace kryphi {
namespace {

using detail::exact_text, detail::fail, detail::join;

/// The count of bytes and then the bytes, as one stream of base64, which keeps the file well-formed
/// XML.
template <class Value> void write_encoded(std::span<const Value> values, detail::AtomicFile& file) {
    using Base64 = boost::archive::iterators::base64_from_binary<
        boost::archive::iterators::transform_width<const char*, 6, 8>>;
    const std::uint64_t size = values.size_bytes();
    std::string bytes(reinterpret_cast<const char*>(&size), sizeof size);
    for (std::string_view rest(reinterpret_cast<const char*>(values.data()), size); !rest.empty();
         bytes.clear()) {
        const std::string_view piece = rest.substr(0, 3 * 16384 - bytes.size());
        rest.remove_prefix(piece.size());
        bytes += piece;
        const std::size_t missing = (3 - bytes.size() % 3) % 3;
        bytes.append(missing, '\0');
        std::string text(Base64(bytes.data()), Base64(bytes.data() + bytes.size()));
        file.write(text.replace(text.size() - missing, missing, missing, '='));
    }
}

template <class Value>
void write_array(const std::string& name, std::span<const Value> values, detail::AtomicFile& file) {
    file.write(join("<DataArray type=\"", sizeof(Value) == 1 ? "UInt8" : "Float64",
                    R"(" format="binary" Name=")", detail::xml_text(name), "\">\n"));
    write_encoded(values, file);
    file.write("\n</DataArray>\n");
}

/// VTK's flags for the nodes outside a curved domain, or for the cells that have such a corner.
std::vector<std::uint8_t> hidden_flags(const detail::Domain& domain, bool of_cells) {
    constexpr std::uint8_t hidden_point = 2;
    constexpr std::uint8_t hidden_cell = 32;
    detail::Box places = domain.nodes();
    detail::Box corners{{{{0, 1}, {0, 1}, {0, 1}}}};
    for (int axis = 0; axis < domain.grid().dimension() && of_cells; ++axis) {
        --places.along[axis].count;
        ++corners.along[axis].count;
    }
    std::vector<Index> steps;
    corners.for_nodes(
        [&](const detail::Node& corner) { steps.push_back(domain.nodes().index(corner)); });
    std::vector<std::uint8_t> flags;
    places.for_nodes([&](const detail::Node& node) {
        const auto inside = [&, first = domain.nodes().index(node)](Index step) {
            return domain.inside(first + step);
        };
        flags.push_back(std::all_of(steps.begin(), steps.end(), inside) ? 0
                        : of_cells                                      ? hidden_cell
                                                                        : hidden_point);
    });
    return flags;
}

/// All of a file up to the end of its data. VTK always has three axes.
void write_piece(const Solution& solution, const char* type, const std::string& attributes,
                 detail::AtomicFile& file) {
    const Grid& grid = solution.grid();
    const std::string extent =
        join("0 ", grid.axis(0).cells, " 0 ", grid.axis(1).cells, " 0 ", grid.axis(2).cells);
    file.write(join(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"", type,
        R"(" version="1.0" byte_order="LittleEndian" header_type="UInt64">)", "\n<", type,
        " WholeExtent=\"", extent, '"', attributes, ">\n",
        R"(<FieldData><DataArray type="Float64" Name="TimeValue" NumberOfTuples="1" format="ascii">)",
        exact_text(solution.time()), "</DataArray></FieldData>\n<Piece Extent=\"", extent,
        "\">\n<PointData Scalars=\"", detail::xml_text(solution.species(0).name()), "\">\n"));
    for (Index s = 0; s < solution.species_count(); ++s) {
        write_array(solution.species(s).name(), detail::Access::flat(solution.species(s)), file);
    }
    if (const detail::Domain* domain = detail::Access::description(solution).layout->domain.get()) {
        write_array<std::uint8_t>("vtkGhostType", hidden_flags(*domain, false), file);
        file.write("</PointData>\n<CellData>\n");
        write_array<std::uint8_t>("vtkGhostType", hidden_flags(*domain, true), file);
        file.write("</CellData>\n");
    } else {
        file.write("</PointData>\n");
    }
}

const char* frame_extension(const Solution& solution) {
    const std::optional<Grid>& grid = detail::Access::description(solution).layout->grid;
    return grid && detail::is_stretched(*grid) ? ".vtr" : ".vti";
}

std::filesystem::path frame_path(const std::filesystem::path& series, std::size_t index,
                                 const std::string& extension) {
    return series.parent_path() /
           join(series.stem().string(), '_', std::setw(4), std::setfill('0'), index, extension);
}

} // namespace

// An axis that the grid lacks is a single node, and still needs a spacing.
void detail::write_vti(const Solution& solution, AtomicFile& file) {
    const Grid& grid = solution.grid();
    std::string origin;
    std::string spacing;
    for (int axis = 0; axis < max_axes; ++axis) {
        const char* gap = axis > 0 ? " " : "";
        origin += join(gap, exact_text(grid.axis(axis).lower));
        spacing += join(gap, exact_text(axis < grid.dimension() ? grid.spacing(axis)
                                        : axis == 1             ? grid.spacing(0)
                                                                : 1));
    }
    write_piece(solution, "ImageData", join(" Origin=\"", origin, "\" Spacing=\"", spacing, '"'),
                file);
    file.write("</Piece>\n</ImageData>\n</VTKFile>\n");
}

void detail::write_vtr(const Solution& solution, AtomicFile& file) {
    write_piece(solution, "RectilinearGrid", "", file);
    file.write("<Coordinates>\n");
    for (int axis = 0; axis < max_axes; ++axis) {
        const AxisMetric metric(solution.grid(), axis);
        std::vector<double> nodes;
        for (Index i = 0; i <= metric.cells(); ++i) {
            nodes.push_back(metric.coordinate(static_cast<double>(i)));
        }
        write_array<double>(axis_names[axis], nodes, file);
    }
    file.write("</Coordinates>\n</Piece>\n</RectilinearGrid>\n</VTKFile>\n");
}

TimeSeries::TimeSeries(std::filesystem::path path) : path_(std::move(path)) {
    if (path_.extension() != ".pvd") {
        fail("cannot write a time series to ", path_.string(), ": its extension must be .pvd");
    }
    std::ifstream file(path_);
    constexpr std::string_view opening = "<DataSet timestep=\"";
    for (std::string line; std::getline(file, line);) {
        for (const char* extension : {".vti", ".vtr"}) {
            const std::string frame =
                detail::xml_text(frame_path(path_, frames_.size(), extension).filename().string());
            if (line.starts_with(opening) &&
                line.find("file=\"" + frame + '"') != std::string::npos) {
                if (const std::optional<double> time =
                        detail::leading_number(line.substr(opening.size()))) {
                    frames_.push_back({*time, extension});
                }
            }
        }
    }
}

void TimeSeries::add(const Solution& solution) {
    std::vector<Frame> frames = frames_;
    std::erase_if(frames, [&](const Frame& frame) { return frame.time >= solution.time(); });
    frames.push_back({solution.time(), frame_extension(solution)});
    const auto path_in = [this](const std::vector<Frame>& list, std::size_t i) {
        return frame_path(path_, i, list[i].extension);
    };
    detail::AtomicFile file(path_); // If the list cannot be written, no frame is replaced.
    solution.write(path_in(frames, frames.size() - 1));
    file.write("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"Collection\" "
               "version=\"1.0\">\n<Collection>\n");
    for (std::size_t i = 0; i < frames.size(); ++i) {
        file.write(join("<DataSet timestep=\"", exact_text(frames[i].time), "\" file=\"",
                        detail::xml_text(path_in(frames, i).filename().string()), "\"/>\n"));
    }
    file.write("</Collection>\n</VTKFile>\n");
    file.commit();
    for (std::size_t i = frames.size() - 1; i < frames_.size(); ++i) {
        const bool replaced = i >= frames.size() || frames[i].extension != frames_[i].extension;
        if (replaced && !detail::is_read_only(path_in(frames_, i))) {
            std::error_code ignored;
            std::filesystem::remove(path_in(frames_, i), ignored);
        }
    }
    frames_ = std::move(frames);
}

} // namespace kryphi
