#include "bindings.hpp"
#include "core/fail.hpp"
#include "interpreter.hpp"
#include "operators.hpp"
#include "options.hpp"

#include <nanobind/stl/complex.h>
#include <nanobind/stl/string_view.h>

#include <optional>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using Complex = std::complex<double>;

/// In the order of the fields of Python's PhiStats.
nb::tuple as_tuple(const PhiStats& stats) {
    return nb::make_tuple(to_string(stats.method), stats.matvecs, stats.solves,
                          stats.factorizations, stats.substeps, stats.dimension,
                          stats.error_estimate, stats.rounding_floor);
}

/// Each row of an array that it takes or fills is one vector. The caller keeps other threads out.
template <class Entry> class Evaluator {
public:
    Evaluator(nb::handle description, nb::handle options)
        : source_(operator_source<Entry>(description)), options_(phi_options_from(options)) {
        run([](auto&) { return PhiStats{}; });
    }

    template <class S>
    nb::tuple phiv(const Packed<const S, 1>& t, const Packed<const S, 2>& b,
                   const Packed<S, 2>& out) {
        require_room(out.size(), t.size() * b.shape(1));
        return as_tuple(run([&](auto& compiled) {
            return compiled.template evaluate<S>({t.data(), t.size()}, b.data(), b.shape(1),
                                                 b.shape(0), out.data());
        }));
    }

    template <class S>
    nb::tuple block(const Packed<const S, 1>& t, const Packed<const S, 2>& b,
                    const Packed<S, 3>& out) {
        require_room(out.size(), t.size() * b.size());
        return as_tuple(run([&](auto& compiled) {
            return compiled.template evaluate_block<S>({t.data(), t.size()}, b.data(), b.shape(1),
                                                       b.shape(0), out.data());
        }));
    }

    template <class S>
    nb::tuple normalized(const Packed<const S, 1>& t, const Packed<const S, 1>& b,
                         const Packed<S, 1>& out) {
        require_room(t.size(), 1);
        require_room(out.size(), b.size());
        double log_norm = 0;
        const PhiStats stats = run([&](auto& compiled) {
            return compiled.template evaluate_normalized<S>(*t.data(), b.data(), b.size(),
                                                            out.data(), log_norm);
        });
        return nb::make_tuple(log_norm, as_tuple(stats));
    }

private:
    static void require_room(std::size_t size, std::size_t needed) {
        if (size != needed) {
            detail::fail("an array has ", size, " entries, where ", needed, " are needed");
        }
    }

    template <class Call> PhiStats run(const Call& call) {
        const Unlocked unlocked;
        try {
            return detail::within_memory("the workspace of the phi-functions", [&] {
                return call(compiled_ ? *compiled_ : compiled_.emplace(source_, options_));
            });
        } catch (const nb::python_error&) {
            compiled_.reset(); // An interrupt, in a callback too, may leave it in any state.
            throw;
        } catch (const Interrupt&) {
            compiled_.reset();
            throw;
        }
    }

    detail::OperatorSource<Entry> source_;
    PhiOptions options_;
    std::optional<detail::CompiledEvaluator<Entry>> compiled_;
};

template <class Entry, class... S> void bind_evaluator(nb::module_& module, const char* name) {
    using Self = Evaluator<Entry>;
    nb::class_<Self> bound(module, name);
    bound.def(nb::init<nb::handle, nb::handle>());
    const auto add = [&](const char* call, auto member) {
        bound.def(call, member, nb::arg().noconvert(), nb::arg().noconvert(),
                  nb::arg().noconvert());
    };
    (add("phiv", &Self::template phiv<S>), ...);
    (add("block", &Self::template block<S>), ...);
    (add("normalized", &Self::template normalized<S>), ...);
}

} // namespace

void bind_phi(nb::module_& module) {
    bind_evaluator<double, double, Complex>(module, "RealEvaluator");
    bind_evaluator<Complex, Complex>(module, "ComplexEvaluator");
}

} // namespace kryphi::python
