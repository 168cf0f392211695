#pragma once

namespace kryphi::detail {

/// The library's way to the private parts of its public classes.
struct Access {
    template <class Object> static const auto& description(const Object& object) {
        return object.description();
    }
    template <class Object> static auto& data(Object& object) { return object.data_; }
    template <class Object> static auto flat(const Object& object) { return object.flat(); }
    template <class Object> static auto at_rim(const Object& object) { return object.at_rim(); }
    template <class Object> static auto first(const Object& object) { return object.first_; }
};

} // namespace kryphi::detail
