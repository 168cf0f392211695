#include "interpreter.hpp"

#include <chrono>
#include <thread>

namespace kryphi::python {
namespace {

using Clock = std::chrono::steady_clock;

/// Taking the lock may mean a wait of 5 ms for a busy thread.
constexpr std::chrono::milliseconds between_checks{100};

/// An interpreter that is shutting down ends a daemon thread which asks for its lock. That unwinds
/// the stack, which would abort the process from here, so the thread sleeps instead.
template <class Acquire> void acquire_or_sleep(const Acquire& acquire) {
    try {
        acquire();
    } catch (...) {
        for (;;) {
            std::this_thread::sleep_for(std::chrono::hours(1));
        }
    }
}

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

Unlocked::Unlocked() : state_(PyEval_SaveThread()), interrupts_(check_signals) {}

Unlocked::~Unlocked() {
    acquire_or_sleep([this] { PyEval_RestoreThread(state_); });
}

Locked::Locked() {
    acquire_or_sleep([this] { state_ = PyGILState_Ensure(); });
}

} // namespace kryphi::python
