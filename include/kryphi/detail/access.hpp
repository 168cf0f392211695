#pragma once

namespace kryphi::detail {

/// The library's way to the private parts of its public classes.
struct Access {
    template <class Object> static const auto& description(const Object& object) {
        return object.description();
    }
    template <class Object> static auto flat(const Object& object) { return object.flat(); }
};

} // namespace kryphi::detail
