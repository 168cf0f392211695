#pragma once

// Leaving the interpreter for long work, and coming back for callbacks and signals.

#include "core/interrupt.hpp"

#include <nanobind/nanobind.h>

namespace kryphi::python {

/// While this lives, other Python threads run, and Ctrl-C ends the work with nanobind's
/// `python_error`.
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
