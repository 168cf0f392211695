#include "core/team.hpp"

#include <kryphi/error.hpp>

namespace kryphi::detail {

const Team& Team::alone() {
    static const Team one;
    return one;
}

std::string Team::settle() const {
    try {
        throw;
    } catch (const Error& error) {
        return error.what();
    }
}

} // namespace kryphi::detail
