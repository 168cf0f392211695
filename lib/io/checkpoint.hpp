#pragma once

// The container of a checkpoint; docs/files.md gives its layout. What the numbers mean is the run's
// affair.

#include "core/archive.hpp"

#include <array>
#include <filesystem>
#include <functional>
#include <string>

namespace kryphi::detail {

/// The first bytes of a checkpoint from one process, and of one from MPI ranks.
using Signature = std::array<char, 8>;
inline constexpr Signature serial_signature{'K', 'R', 'Y', 'P', 'H', 'I', 'C', 'K'};
inline constexpr Signature shared_signature{'K', 'R', 'Y', 'P', 'H', 'I', 'M', 'P'};

/// Of x and y, the header stores the lower end, the upper end and the cells.
inline constexpr int stored_axes = 2;
inline constexpr int numbers_per_axis = 3;

/// What must agree between a checkpoint and the run that loads it.
struct CheckpointIdentity {
    double dimension = 0; ///< 0 for a DiscreteProblem.
    std::array<double, numbers_per_axis * stored_axes> axes{};
    double species = 0;
    double unknowns = 0;
    double sides = 0; ///< A checksum of which boundary nodes are held, any points, and the names.
    /// The one that runs. A reader that expects Method::automatic takes any that this may choose.
    double method = 0;
    double controlled = 0;
};

/// The rest of the grid, with which the contents begin from version 3 on. The sums of nodes and of
/// volumes have uneven weights, and are compared to within rounding.
struct CheckpointGeometry {
    std::array<double, numbers_per_axis> z_axis{};
    double symmetry = 0;
    std::array<double, 3> nodes{}; ///< 0 for an even axis.
    double volumes = 0;            ///< 0 without a curved domain.

    void archive(Archive& archive);
};

struct RunIdentity {
    CheckpointIdentity header;
    CheckpointGeometry geometry{};
};

/// The checks and the refusals that the readers of both kinds share.
class CheckpointReader : public Archive {
public:
    [[nodiscard]] int version() const final { return version_; }
    [[nodiscard]] std::optional<int> method() const final { return method_; }
    [[noreturn]] void reject() const final {
        refuse_as_damaged("its contents do not fit together");
    }

protected:
    explicit CheckpointReader(const std::filesystem::path& path) : name_(path.string()) {}

    [[noreturn]] void refuse(const std::string& reason) const;
    [[noreturn]] void refuse_as_damaged(const std::string& detail) const;

    void require_signature(const Signature& found, const Signature& expected) const;
    void accept_version(double version);

    /// Reads the geometry from the contents.
    void require_identity(const CheckpointIdentity& found, const RunIdentity& run);

    /// `part` is what the checksum is of.
    void require_checksum(bool right, const char* part) const;

    /// Of the file, in bytes.
    void require_at_least(double size, double least) const;
    void require_size(double size, double whole) const;

private:
    void require_geometry(const RunIdentity& found, const RunIdentity& expected) const;

    std::string name_;
    int version_ = 0;
    int method_ = 0;
};

using Transfer = std::function<void(Archive&)>;

void write_checkpoint(const std::filesystem::path& path, const RunIdentity& identity,
                      const Transfer& transfer);

/// Checks the whole file, in a small buffer, before `transfer` reads any of it.
void read_checkpoint(const std::filesystem::path& path, const RunIdentity& identity,
                     const Transfer& transfer);

/// CRC-32, as in zlib.
std::uint32_t checksum(const void* bytes, std::size_t count);

} // namespace kryphi::detail
