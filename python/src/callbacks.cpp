#include "callbacks.hpp"

#include "core/bulk.hpp"
#include "interpreter.hpp"
#include "options.hpp"

#include <kryphi/batch.hpp>

#include <nanobind/stl/array.h>

#include <boost/container/small_vector.hpp>

#include <cstring>

namespace nb = nanobind;

namespace kryphi::python {
namespace {

using detail::BulkFunction;
using detail::max_axes;

/// The number of arguments from which a callback takes each.
enum Arguments { with_time = 2, with_values, with_gradient };

/// The memory of a NumPy array of doubles.
class Doubles {
public:
    Doubles(nb::handle array, int flags) {
        if (PyObject_GetBuffer(array.ptr(), &view_, flags) != 0) {
            throw nb::python_error();
        }
    }
    Doubles(const Doubles&) = delete;
    Doubles& operator=(const Doubles&) = delete;
    ~Doubles() { PyBuffer_Release(&view_); }

    [[nodiscard]] double* data() const { return static_cast<double*>(view_.buf); }

    /// Of one row, or of a matrix. Returns the number of rows.
    Index copy_to(double* out, Index stride, Index count, Index most_rows) const {
        const int last = view_.ndim - 1;
        const Index rows = last == 1 ? view_.shape[0] : 1;
        if (last < 0 || last > 1 || rows > most_rows || view_.shape[last] != count ||
            view_.itemsize != sizeof(double)) {
            detail::fail("a callback has changed the shape or the type of its result");
        }
        for (Index r = 0; r < rows; ++r, out += stride) {
            const char* row = static_cast<const char*>(view_.buf) + r * view_.strides[0];
            if (view_.strides[last] == sizeof(double)) {
                std::memcpy(out, row, count * sizeof(double));
                continue;
            }
            for (Index i = 0; i < count; ++i) {
                std::memcpy(out + i, row + i * view_.strides[last], sizeof(double));
            }
        }
        return rows;
    }

private:
    Py_buffer view_{};
};

/// The callback gets a copy of the inputs, which it may keep or change.
void evaluate(nb::handle callback, Index outputs, double t, Index count,
              BulkFunction::Inputs inputs, double* out, Index stride) {
    const Locked locked;
    const nb::object arguments =
        call(callback.attr("allocate"), nb::make_tuple(inputs.size(), count));
    {
        const Doubles room(arguments, PyBUF_WRITABLE);
        for (double* next = room.data(); const double* input : inputs) {
            next = std::copy_n(input, count, next);
        }
    }
    const nb::object results = call(callback, t, arguments);
    for (Index c = 0, k = 0; c < outputs; ++k) {
        if (const nb::object result = results[k]; PyFloat_Check(result.ptr())) {
            std::fill_n(out + c++ * stride, count, nb::cast<double>(result));
        } else {
            c += Doubles(result, PyBUF_STRIDES)
                     .copy_to(out + c * stride, stride, count, outputs - c);
        }
    }
}

/// A callback with what it takes. Its inputs are the coordinates, then u, and then grad u.
class Function {
public:
    explicit Function(nb::handle callback, bool shapes_domain = false)
        : dimension_(member<int>(callback, "dimension")),
          species_(member<Index>(callback, "species")),
          arguments_(member<int>(callback, "arguments")),
          is_timed_(member<bool>(callback, "is_timed")) {
        const auto outputs = member<Index>(callback, "outputs");
        bulk_ = std::make_shared<BulkFunction>(
            BulkFunction{[callback, outputs](double t, Index count, BulkFunction::Inputs inputs,
                                             double* out, Index stride) {
                             evaluate(callback, outputs, t, count, inputs, out, stride);
                         },
                         outputs, shapes_domain});
    }

    template <class Value> [[nodiscard]] Value at(double t, Point p) const {
        const std::array<const double*, max_axes> inputs{&p.x, &p.y, &p.z};
        std::array<double, detail::component_count<Value>> out{};
        (*bulk_)(is_timed_ ? t : 0, 1, std::span(inputs).first(dimension_), out.data(), 1);
        return detail::load_components<Value>(out.data(), 1);
    }

    void operator()(double t, detail::NodeBatch nodes, const double* u, double* out) const {
        nodes.times = is_timed_ ? nodes.times : nullptr;
        detail::for_runs_of_one_time(t, nodes, [&](double time, Index first, Index count) {
            const Inputs inputs = inputs_from(nodes, u, first);
            (*bulk_)(time, count, {inputs.data(), inputs.size()}, out + first, nodes.stride);
        });
    }

private:
    using Inputs = boost::container::small_vector<const double*, 16>;

    [[nodiscard]] Inputs inputs_from(const detail::NodeBatch& nodes, const double* u,
                                     Index first) const {
        Inputs inputs;
        const auto add_vector = [&](Index number) {
            for (int axis = 0; axis < dimension_; ++axis) {
                inputs.push_back(nodes.positions + (number * max_axes + axis) * nodes.stride +
                                 first);
            }
        };
        add_vector(0);
        for (Index s = 0; s < species_ && arguments_ >= with_values; ++s) {
            inputs.push_back(u + s * nodes.values_apart() + first);
        }
        for (Index s = 0; s < species_ && arguments_ >= with_gradient; ++s) {
            add_vector(1 + s);
        }
        return inputs;
    }

    int dimension_;
    Index species_;
    int arguments_;
    bool is_timed_; ///< A function of u may leave t out.
    std::shared_ptr<const BulkFunction> bulk_;
};

int argument_count(nb::handle term) {
    return nb::hasattr(term, "arguments") ? member<int>(term, "arguments") : 0;
}

} // namespace

bool takes_time(nb::handle term) {
    return argument_count(term) >= with_time;
}

bool takes_values(nb::handle term) {
    return argument_count(term) >= with_values;
}

Field field_from(nb::handle term) {
    if (argument_count(term) == 0) {
        return term.is_none() ? Field() : Field(nb::cast<double>(term));
    }
    return [function = Function(term)](Point p) { return function.at<double>(0, p); };
}

TimeField time_field_from(nb::handle term) {
    if (argument_count(term) == 0) {
        return term.is_none() ? TimeField() : TimeField(nb::cast<double>(term));
    }
    return [function = Function(term)](double t, Point p) { return function.at<double>(t, p); };
}

VectorField vector_field_from(nb::handle term) {
    if (argument_count(term) == 0) {
        const auto [x, y, z] = nb::cast<std::array<double, max_axes>>(term);
        return Point{x, y, z};
    }
    return [function = Function(term)](Point p) { return function.at<Point>(0, p); };
}

std::function<double(Point)> level_from(nb::handle callback) {
    return [function = Function(callback, true)](Point p) { return function.at<double>(0, p); };
}

detail::BatchFunction batch_function_from(nb::handle callback) {
    return Function(callback);
}

} // namespace kryphi::python
