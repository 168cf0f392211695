// Reactions in machine code, such as Numba's.

#include "compiled.hpp"

#include "bindings.hpp"
#include "interpreter.hpp"
#include "options.hpp"

#include <boost/container/small_vector.hpp>

#include <bit>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using detail::NodeBatch;

template <class Value> using Few = boost::container::small_vector<Value, 16>;

using OfNumber = double (*)(double t, double x, double y, double z, double u);
using OfNode = void (*)(double t, double x, double y, double z, const double* u, double* out);
using OfBatch = void (*)(double t, std::intptr_t count, const double* const* p,
                         const double* const* u, double* const* out);

/// Numba reports an exception to `sys.unraisablehook` and returns. That hands it to this.
struct Watch {
    bool is_calling = false;
    std::exception_ptr failure;
};
thread_local Watch watch;

/// Returns whether the exception comes from a compiled reaction.
bool note_failure(nb::handle exception) {
    if (watch.is_calling && !watch.failure) {
        PyErr_SetObject(exception.type().ptr(), exception.ptr());
        watch.failure = std::make_exception_ptr(nb::python_error());
    }
    return watch.is_calling;
}

struct Sizes {
    Index species;
    Index outputs;
};

/// Calls visit(t, x, y, z, i) for each node.
template <class Visit> void for_nodes(double t, NodeBatch nodes, const Visit& visit) {
    for (Index i = 0; i < nodes.count; ++i) {
        const Point p = nodes.position(i);
        visit(nodes.times != nullptr ? nodes.times[i] : t, p.x, p.y, p.z, i);
    }
}

void apply(OfNumber f, Sizes /*sizes*/, double t, const NodeBatch& nodes, const double* u,
           double* out) {
    for_nodes(t, nodes, [=](double time, double x, double y, double z, Index i) {
        out[i] = f(time, x, y, z, u[i]);
    });
}

/// The values of a node lie side by side for f, and those of a species for the library.
template <class Room>
void apply_through(Room values, Room results, OfNode f, double t, const NodeBatch& nodes,
                   const double* u, double* out) {
    for_nodes(t, nodes,
              [&, apart = nodes.values_apart(),
               stride = nodes.stride](double time, double x, double y, double z, Index i) {
                  for (Index s = 0; s < std::ssize(values); ++s) {
                      values[s] = u[s * apart + i];
                  }
                  std::fill(results.begin(), results.end(), 0.0);
                  f(time, x, y, z, values.data(), results.data());
                  for (Index c = 0; c < std::ssize(results); ++c) {
                      out[c * stride + i] = results[c];
                  }
              });
}

/// The loops over a few species are unrolled.
template <Index Species = 1>
void apply(OfNode f, Sizes sizes, double t, const NodeBatch& nodes, const double* u, double* out) {
    constexpr Index most_unrolled = 4;
    if constexpr (Species > most_unrolled) {
        apply_through(Few<double>(sizes.species), Few<double>(sizes.outputs), f, t, nodes, u, out);
    } else if (sizes.species == Species && sizes.outputs == Species) {
        apply_through<std::array<double, Species>>({}, {}, f, t, nodes, u, out);
    } else {
        apply<Species + 1>(f, sizes, t, nodes, u, out);
    }
}

void apply(OfBatch f, Sizes sizes, double t, const NodeBatch& nodes, const double* u, double* out) {
    const Index count = nodes.times != nullptr ? 1 : nodes.count;
    Few<const double*> values(sizes.species);
    Few<double*> results(sizes.outputs);
    for (Index first = 0; first < nodes.count; first += count) {
        const double* x = nodes.positions + first;
        const std::array coordinates{x, x + nodes.stride, x + 2 * nodes.stride};
        for (Index s = 0; s < sizes.species; ++s) {
            values[s] = u + s * nodes.values_apart() + first;
        }
        for (Index c = 0; c < sizes.outputs; ++c) {
            results[c] = out + c * nodes.stride + first;
            std::fill_n(results[c], count, 0.0);
        }
        f(nodes.times != nullptr ? nodes.times[first] : t, count, coordinates.data(), values.data(),
          results.data());
    }
}

template <class Pointer> detail::BatchFunction watched(nb::handle compiled) {
    return [f = std::bit_cast<Pointer>(member<std::uintptr_t>(compiled, "address")),
            sizes = Sizes{member<Index>(compiled, "species"), member<Index>(compiled, "outputs")}](
               double t, const NodeBatch& nodes, const double* u, double* out) {
        Watch& own = watch;
        own.is_calling = true;
        unless_shut_down([&] { apply(f, sizes, t, nodes, u, out); });
        own.is_calling = false;
        if (own.failure) {
            std::rethrow_exception(std::exchange(own.failure, nullptr));
        }
    };
}

} // namespace

detail::BatchFunction compiled_function_from(nb::handle compiled) {
    const auto form = member<std::string_view>(compiled, "form");
    return form == "number" ? watched<OfNumber>(compiled)
           : form == "node" ? watched<OfNode>(compiled)
                            : watched<OfBatch>(compiled);
}

void bind_compiled(nb::module_& module) {
    module.def("note_failure", note_failure);
}

} // namespace kryphi::python
