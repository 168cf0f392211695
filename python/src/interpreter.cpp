#include "interpreter.hpp"

#include <chrono>
#include <thread>

namespace kryphi::python {
namespace {

using Clock = std::chrono::steady_clock;

/// Taking the lock may mean a wait of 5 ms for a busy thread.
constexpr std::chrono::milliseconds between_checks{100};

void check_signals() {
    thread_local Clock::time_point due;
    if (const Clock::time_point now = Clock::now(); now >= due) {
        due = now + between_checks;
        const Locked locked;
        if (PyErr_CheckSignals() != 0) {
            throw Interrupt{};
        }
    }
}

} // namespace

void sleep_for_ever() {
    for (;;) {
        std::this_thread::sleep_for(std::chrono::hours(1));
    }
}

nanobind::object call_with(nanobind::handle function, const nanobind::tuple& arguments) {
    PyObject* result = nullptr;
    unless_shut_down([&] { result = PyObject_CallObject(function.ptr(), arguments.ptr()); });
    if (result != nullptr) {
        return nanobind::steal(result);
    }
    if (PyErr_ExceptionMatches(PyExc_Exception) != 0) {
        throw nanobind::python_error();
    }
    throw Interrupt{};
}

Unlocked::Unlocked() : state_(PyEval_SaveThread()), interrupts_(check_signals) {}

Unlocked::~Unlocked() {
    unless_shut_down([this] { PyEval_RestoreThread(state_); });
}

Locked::Locked() {
    unless_shut_down([this] { state_ = PyGILState_Ensure(); });
}

} // namespace kryphi::python
