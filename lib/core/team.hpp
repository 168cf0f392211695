#pragma once

#include <kryphi/index.hpp>

#include <optional>
#include <span>
#include <string>

namespace kryphi::detail {

/// The processes that share a problem, each holding a part of every long vector. This base is one
/// process alone.
///
/// Members stay in step because they decide only on numbers that have come through `reduce`. One
/// that throws on its own meets the others in their next `reduce`, which then throws too. So any
/// other wait for a member must come straight after a `check`.
class Team {
public:
    Team() = default;
    Team(const Team&) = delete;
    Team& operator=(const Team&) = delete;
    virtual ~Team() = default;

    static const Team& alone();

    [[nodiscard]] virtual int rank() const { return 0; }
    [[nodiscard]] virtual int size() const { return 1; }

    /// Replaces each of `sums` by its total over the members, and each of `maxima` by its largest.
    virtual void reduce(std::span<double> /*sums*/, std::span<double> /*maxima*/) const {}

    /// Throws if another member has failed.
    void check() const { reduce({}, {}); }

    [[nodiscard]] double sum(double value) const {
        reduce({&value, 1}, {});
        return value;
    }
    [[nodiscard]] double max(double value) const {
        reduce({}, {&value, 1});
        return value;
    }

    /// The same two for counts, which doubles hold exactly.
    [[nodiscard]] Index total(Index count) const {
        return static_cast<Index>(sum(static_cast<double>(count)));
    }
    [[nodiscard]] Index most(Index count) const {
        return static_cast<Index>(max(static_cast<double>(count)));
    }

    /// The total of `count` over the members of lower rank.
    [[nodiscard]] Index sum_before(Index count) const;

    [[nodiscard]] bool any(bool value) const { return max(value ? 1 : 0) > 0; }

    /// Runs the action. If it throws an Error on any member, all return that message. Other
    /// exceptions pass on, and so does a lack of memory.
    template <class Action> std::optional<std::string> attempt(const Action& action) const {
        check(); // An earlier failure belongs to an attempt around this one.
        try {
            action();
            check();
            return {};
        } catch (...) {
            return settle();
        }
    }

protected:
    /// The part of `attempt` that deals with the exception in flight.
    [[nodiscard]] virtual std::string settle() const;
};

} // namespace kryphi::detail
