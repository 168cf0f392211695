#pragma once

// The container of a checkpoint; docs/files.md gives its layout. What the numbers mean is the run's
// affair.

#include "core/archive.hpp"

#include <array>
#include <filesystem>
#include <functional>

namespace kryphi::detail {

/// The first bytes of a checkpoint from one process, and of one from MPI ranks.
using Signature = std::array<char, 8>;
inline constexpr Signature serial_signature{'K', 'R', 'Y', 'P', 'H', 'I', 'C', 'K'};
inline constexpr Signature shared_signature{'K', 'R', 'Y', 'P', 'H', 'I', 'M', 'P'};

/// What must agree between a checkpoint and the run that loads it.
struct CheckpointIdentity {
    double dimension = 0;         ///< 0 for a DiscreteProblem.
    std::array<double, 6> axes{}; ///< lower, upper and cells, of x and then y.
    double species = 0;
    double unknowns = 0;
    double sides = 0; ///< A checksum of which boundary nodes are held, any points, and the names.
    double method = 0;
    double controlled = 0;
};

/// Why a checkpoint does not fit a run, or nothing if it does.
std::string mismatch(const CheckpointIdentity& found, const CheckpointIdentity& expected);

using Transfer = std::function<void(Archive&)>;

void write_checkpoint(const std::filesystem::path& path, const CheckpointIdentity& identity,
                      const Transfer& transfer);

/// Checks the whole file, in a small buffer, before `transfer` reads any of it.
void read_checkpoint(const std::filesystem::path& path, const CheckpointIdentity& identity,
                     const Transfer& transfer);

/// CRC-32, as in zlib.
std::uint32_t checksum(const void* bytes, std::size_t count);

} // namespace kryphi::detail
