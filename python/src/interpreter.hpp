#pragma once

// Leaving the interpreter for long work, and coming back for callbacks and signals.

#include "core/interrupt.hpp"

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// Carries what a signal raised, or anything else that is no `Exception`. It is no std::exception,
/// since the library catches those where it probes a callback.
struct Interrupt {
    nanobind::python_error error;
};

/// Calls a Python function, with the lock held.
template <class... Arguments>
nanobind::object call(nanobind::handle function, const Arguments&... arguments) {
    try {
        return function(arguments...);
    } catch (nanobind::python_error& error) {
        if (error.matches(PyExc_Exception)) {
            throw;
        }
        throw Interrupt{std::move(error)};
    }
}

/// While this lives, other Python threads run, and Ctrl-C ends the work with an Interrupt.
class Unlocked {
public:
    Unlocked();
    Unlocked(const Unlocked&) = delete;
    Unlocked& operator=(const Unlocked&) = delete;
    ~Unlocked();

private:
    PyThreadState* state_;
    detail::InterruptScope interrupts_;
};

/// Holds the interpreter's lock, on any thread.
class Locked {
public:
    Locked();
    Locked(const Locked&) = delete;
    Locked& operator=(const Locked&) = delete;
    ~Locked() { PyGILState_Release(state_); }

private:
    PyGILState_STATE state_{};
};

} // namespace kryphi::python
