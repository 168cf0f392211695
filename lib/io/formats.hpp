#pragma once

#include "io/atomic_file.hpp"

#include <kryphi/solution.hpp>

namespace kryphi::detail {

void write_vti(const Solution& solution, AtomicFile& file);
void write_vtr(const Solution& solution, AtomicFile& file);
void write_npy(const Solution& solution, AtomicFile& file);
void write_csv(const Solution& solution, AtomicFile& file);
void write_png(const Solution& solution, AtomicFile& file);

using FormatWriter = void (*)(const Solution&, AtomicFile&);

/// Null for an extension that is not known.
FormatWriter writer_for(const std::string& extension);

} // namespace kryphi::detail
