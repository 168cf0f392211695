#include "bindings.hpp"
#include "core/fail.hpp"
#include "interpreter.hpp"

namespace nb = nanobind;

namespace {

void translate_errors(const std::exception_ptr& thrown, void* /*payload*/) {
    try {
        std::rethrow_exception(thrown);
    } catch (kryphi::python::Interrupt& interrupt) {
        interrupt.error.restore();
    } catch (const kryphi::detail::OutOfMemory& error) {
        PyErr_SetString(PyExc_MemoryError, error.what());
    } catch (const kryphi::Error& error) {
        const nb::object raised =
            nb::module_::import_("kryphi._errors").attr("from_library")(nb::bytes(error.what()));
        PyErr_SetObject(raised.type().ptr(), raised.ptr());
    }
}

} // namespace

// NOLINTNEXTLINE(performance-unnecessary-value-param): the macro's own
NB_MODULE(_core, core) {
    nb::set_leak_warnings(false); // Daemon threads keep their objects past the end.
    nb::register_exception_translator(translate_errors);
    core.attr("version") = kryphi::detail::join(KRYPHI_VERSION_MAJOR, '.', KRYPHI_VERSION_MINOR,
                                                '.', KRYPHI_VERSION_PATCH)
                               .c_str();
    kryphi::python::bind_phi(core);
    kryphi::python::bind_grid(core);
    kryphi::python::bind_solution(core);
    kryphi::python::bind_run(core);
    kryphi::python::bind_compiled(core);
}
