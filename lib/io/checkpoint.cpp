#include "io/checkpoint.hpp"

#include "core/fail.hpp"
#include "io/atomic_file.hpp"
#include "io/text.hpp"
#include "model/geometry.hpp"

#include <kryphi/solve_options.hpp>

#include <boost/crc.hpp>

#include <cmath>
#include <fstream>

namespace kryphi::detail {
namespace {

/// No disk holds more doubles, and their bytes still fit in the count.
constexpr std::uint64_t most_doubles = 1ULL << 56U;

/// Of the sums in a CheckpointGeometry. The rim is found only to a part of a cell.
constexpr double rounding_of_nodes = 1e-13;
constexpr double rounding_of_volumes = 1e-8;

struct Header {
    Signature magic = serial_signature;
    std::uint64_t version = checkpoint_version;
    CheckpointIdentity identity{};
    std::uint64_t count = 0; ///< Of the doubles that follow.
    std::uint64_t crc = 0;   ///< Of the bytes above.

    [[nodiscard]] std::uint64_t checksum() const {
        return detail::checksum(this, sizeof(Header) - sizeof crc);
    }
};
static_assert(sizeof(Header) == 128);

/// Without a file it only counts.
class Writer final : public Archive {
public:
    explicit Writer(AtomicFile* file) : file_(file) {}

    void array(double* values, Index size) override {
        total += size;
        if (file_ != nullptr && size > 0) {
            file_->write(values, size * sizeof(double));
            crc.process_bytes(values, size * sizeof(double));
        }
    }

    [[noreturn]] void reject() const override {
        fail("the state of the integrator cannot be saved: it is not finite");
    }

    std::uint64_t total = 0;
    boost::crc_32_type crc;

private:
    AtomicFile* file_;
};

std::string describe_grid(const RunIdentity& identity) {
    std::string text = identity.header.dimension == 0 ? "a DiscreteProblem" : "";
    for (int axis = 0; axis <= stored_axes && axis < identity.header.dimension; ++axis) {
        const double* a = axis < stored_axes ? &identity.header.axes[numbers_per_axis * axis]
                                             : identity.geometry.z_axis.data();
        text += join(axis > 0 ? " by " : "", exact_text(a[2]),
                     identity.geometry.nodes[axis] != 0 ? " stretched" : "", " cells on [",
                     exact_text(a[0] + 0), ", ", exact_text(a[1] + 0), "]");
    }
    const double symmetry = identity.geometry.symmetry;
    return text +
           (symmetry == 1   ? " with cylindrical symmetry"
            : symmetry == 2 ? " with spherical symmetry"
                            : "") +
           (identity.geometry.volumes != 0 ? " with a curved domain" : "");
}

std::string describe_method(const CheckpointIdentity& identity) {
    const auto method = static_cast<Method>(
        identity.method >= 0 && identity.method < 100 ? static_cast<int>(identity.method) : -1);
    return join(to_string(method),
                identity.controlled != 0 ? " with a tolerance" : " with fixed steps");
}

class Reader final : public CheckpointReader {
public:
    Reader(const std::filesystem::path& path, const RunIdentity& expected)
        : CheckpointReader(path) {
        std::error_code error;
        const std::uintmax_t size = std::filesystem::file_size(path, error);
        if (error) {
            refuse(error.message());
        }
        file_.open(path, std::ios::binary);
        if (!file_) {
            refuse(std::generic_category().message(errno));
        }
        const Header header = read_header(size);
        left_ = header.count;
        verify_payload();
        require_identity(header.identity, expected);
    }

    void array(double* values, Index size) override {
        if (static_cast<std::uint64_t>(size) > left_) {
            reject();
        }
        left_ -= size;
        read(values, size * sizeof(double));
    }

    void finish() override {
        if (left_ > 0) {
            reject();
        }
    }

private:
    void read(void* bytes, std::size_t count) {
        if (!file_.read(static_cast<char*>(bytes), static_cast<std::streamsize>(count))) {
            refuse("reading it failed");
        }
    }

    Header read_header(std::uintmax_t size) {
        Header header;
        read(&header, std::min<std::uintmax_t>(size, sizeof header));
        require_signature(header.magic, serial_signature);
        accept_version(static_cast<double>(header.version));
        require_at_least(static_cast<double>(size), sizeof header);
        require_checksum(header.crc == header.checksum() && header.count <= most_doubles, "header");
        require_size(static_cast<double>(size),
                     static_cast<double>(sizeof header + (header.count + 1) * sizeof(double)));
        return header;
    }

    void verify_payload() {
        boost::crc_32_type crc;
        std::vector<char> piece(1 << 16);
        for (std::uint64_t rest = left_ * sizeof(double); rest > 0; rest -= piece.size()) {
            piece.resize(std::min<std::uint64_t>(rest, piece.size()));
            read(piece.data(), piece.size());
            crc.process_bytes(piece.data(), piece.size());
        }
        std::uint64_t stored = 0;
        read(&stored, sizeof stored);
        require_checksum(stored == crc.checksum(), "contents");
        file_.seekg(sizeof(Header));
    }

    std::ifstream file_;
    std::uint64_t left_ = 0;
};

} // namespace

void CheckpointReader::refuse(const std::string& reason) const {
    fail("cannot load the checkpoint ", name_, ": ", reason);
}

void CheckpointReader::refuse_as_damaged(const std::string& detail) const {
    refuse("it is damaged: " + detail);
}

void CheckpointReader::require_signature(const Signature& found, const Signature& expected) const {
    if (found == expected) {
        return;
    }
    if (found == shared_signature) {
        refuse("petsc::Integrator wrote it, and only that can load it, on any number of ranks");
    }
    refuse(found == serial_signature ? "kryphi::Integrator wrote it, and only that can load it"
                                     : "it is not a kryphi checkpoint, or its start is damaged");
}

void CheckpointReader::accept_version(double version) {
    if (version > checkpoint_version) {
        refuse(join("its format version is ", version, ", and this release reads up to ",
                    checkpoint_version, "; it comes from a newer release, or is damaged"));
    }
    if (!(version >= 1)) {
        refuse_as_damaged(join("its format version is ", version));
    }
    version_ = static_cast<int>(version);
}

void CheckpointReader::require_checksum(bool right, const char* part) const {
    if (!right) {
        refuse_as_damaged(join("the checksum of its ", part, " is wrong"));
    }
}

void CheckpointReader::require_at_least(double size, double least) const {
    if (size < least) {
        refuse(join("it is cut short (truncated) after ", std::llround(size), " bytes"));
    }
}

void CheckpointReader::require_size(double size, double whole) const {
    require_at_least(size, whole);
    if (size > whole) {
        refuse_as_damaged(join(std::llround(size - whole), " bytes follow its end"));
    }
}

void CheckpointGeometry::archive(Archive& archive) {
    archive.array(z_axis.data(), std::ssize(z_axis));
    archive.number(symmetry);
    archive.array(nodes.data(), std::ssize(nodes));
    archive.number(volumes);
}

void CheckpointReader::require_geometry(const RunIdentity& found,
                                        const RunIdentity& expected) const {
    if (describe_grid(found) != describe_grid(expected)) {
        refuse(join("it is of another grid, ", describe_grid(found), ", and this one is ",
                    describe_grid(expected)));
    }
    const auto differ = [](double a, double b, double rounding) {
        return !(std::abs(a - b) <= rounding * std::abs(b));
    };
    for (int axis = 0; axis < max_axes; ++axis) {
        if (differ(found.geometry.nodes[axis], expected.geometry.nodes[axis], rounding_of_nodes)) {
            refuse(join("it is of another grid, whose ", axis_names[axis],
                        " axis is stretched to other nodes"));
        }
    }
    if (differ(found.geometry.volumes, expected.geometry.volumes, rounding_of_volumes)) {
        refuse("it is of another grid, whose curved domain has another shape");
    }
}

void CheckpointReader::require_identity(const CheckpointIdentity& found, const RunIdentity& run) {
    RunIdentity whole{found};
    if (version_ >= 3) {
        whole.geometry.archive(*this);
    }
    require_geometry(whole, run);
    const CheckpointIdentity& expected = run.header;
    if (found.species != expected.species) {
        refuse(join("it has ", found.species, " species, and this model has ", expected.species));
    }
    if (found.unknowns != expected.unknowns || found.sides != expected.sides) {
        refuse(join("it differs in which sides are Dirichlet or periodic, in whether its transport "
                    "depends on t or u, in its points, or in the "
                    "names of its species"));
    }
    const auto is = [](const CheckpointIdentity& identity, Method method) {
        return identity.method == static_cast<double>(method);
    };
    const bool may_choose = is(found, Method::adams) || is(found, Method::bdf) ||
                            is(found, Method::stabilized) ||
                            (is(found, Method::strang) && version_ == 1);
    if (!(found.method == expected.method || (is(expected, Method::automatic) && may_choose)) ||
        found.controlled != expected.controlled) {
        refuse(join("its method is ", describe_method(found), ", and this run's is ",
                    describe_method(expected)));
    }
    method_ = static_cast<int>(found.method);
}

std::uint32_t checksum(const void* bytes, std::size_t count) {
    boost::crc_32_type crc;
    crc.process_bytes(bytes, count);
    return crc.checksum();
}

void write_checkpoint(const std::filesystem::path& path, const RunIdentity& identity,
                      const Transfer& transfer) {
    CheckpointGeometry geometry = identity.geometry;
    Writer counter(nullptr);
    geometry.archive(counter);
    transfer(counter);
    Header header{.identity = identity.header, .count = counter.total};
    header.crc = header.checksum();
    AtomicFile file(path);
    file.write(&header, sizeof header);
    Writer writer(&file);
    geometry.archive(writer);
    transfer(writer);
    const std::uint64_t crc = writer.crc.checksum();
    file.write(&crc, sizeof crc);
    file.commit();
}

void read_checkpoint(const std::filesystem::path& path, const RunIdentity& identity,
                     const Transfer& transfer) {
    Reader reader(path, identity);
    transfer(reader);
}

} // namespace kryphi::detail
