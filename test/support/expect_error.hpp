#pragma once

#include <kryphi/error.hpp>

#include <gtest/gtest.h>

#include <string>

namespace kryphi::test {

/// Whether `action` throws an Error whose message holds each of the `words`.
template <class Action, class... Words>
testing::AssertionResult throws(const Action& action, const Words&... words) {
    try {
        action();
    } catch (const Error& error) {
        const std::string message = error.what();
        if ((... && (message.find(words) != std::string::npos))) {
            return testing::AssertionSuccess();
        }
        return testing::AssertionFailure() << "the message was: " << message;
    }
    return testing::AssertionFailure() << "nothing was thrown";
}

} // namespace kryphi::test
