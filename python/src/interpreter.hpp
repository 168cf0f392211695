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

[[noreturn]] void sleep_for_ever();

/// An interpreter that is shutting down ends a daemon thread which asks for its lock. That unwinds
/// the stack, which would abort the process from here, so the thread sleeps instead. The action
/// throws nothing else.
template <class Action> void unless_shut_down(const Action& action) {
    try {
        action();
    } catch (...) {
        sleep_for_ever();
    }
}

nanobind::object call_with(nanobind::handle function, const nanobind::tuple& arguments);

/// Calls a Python function, with the lock held.
template <class... Arguments>
nanobind::object call(nanobind::handle function, const Arguments&... arguments) {
    return call_with(function, nanobind::make_tuple(arguments...));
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
