#pragma once

#include <kryphi/index.hpp>

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

namespace kryphi::detail {

/// Of what both kinds of checkpoint write. To change a payload, raise this, and read the old one
/// where `Archive::version` is lower.
inline constexpr int checkpoint_version = 3;

/// A sequence of doubles that a run's state is written to or read from. One function per class
/// lists its members for both directions, so the two cannot drift apart.
class Archive {
public:
    static constexpr double largest_exact_count = 0x1p53;

    Archive() = default;
    Archive(const Archive&) = delete;
    Archive& operator=(const Archive&) = delete;
    virtual ~Archive() = default;

    /// Of the file that is read or written.
    [[nodiscard]] virtual int version() const { return checkpoint_version; }

    /// The number of the Method whose history a file holds. Empty while writing.
    [[nodiscard]] virtual std::optional<int> method() const { return {}; }

    virtual void array(double* values, Index count) = 0;

    /// A vector with an entry for each unknown, and then any values on Dirichlet sides. Of all that
    /// is archived, only these differ between the members of a team.
    virtual void state(double* unknowns, Index count, std::vector<double>* held) {
        array(unknowns, count);
        if (held != nullptr) {
            numbers(*held);
        }
    }

    /// Called after the last value is read. It throws if something is left.
    virtual void finish() {}

    /// Throws because a value that was read cannot be right.
    [[noreturn]] virtual void reject() const = 0;

    void number(double& value) { array(&value, 1); }
    void numbers(std::vector<double>& values) { array(values.data(), std::ssize(values)); }

    /// A whole number from 0 to `most`.
    template <class Integer> void count(Integer& value, double most = largest_exact_count) {
        auto wide = static_cast<double>(value);
        number(wide);
        if (!(wide >= 0 && wide <= most)) {
            reject();
        }
        value = static_cast<Integer>(wide);
    }
};

} // namespace kryphi::detail
