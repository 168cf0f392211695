#pragma once

#include <cstdio>
#include <filesystem>
#include <string_view>

namespace kryphi::detail {

/// A file that is written whole or not at all. The bytes go to a temporary file beside it, which
/// takes its place once they are on the disk. Every failure throws with the path and the system's
/// reason.
class AtomicFile {
public:
    explicit AtomicFile(std::filesystem::path path);
    AtomicFile(const AtomicFile&) = delete;
    AtomicFile& operator=(const AtomicFile&) = delete;

    /// Removes the temporary file, unless it was committed.
    ~AtomicFile();

    void write(const void* bytes, std::size_t count);
    void write(std::string_view text) { write(text.data(), text.size()); }
    void commit();

private:
    void check(bool succeeded) const;

    std::filesystem::path path_;
    std::filesystem::path target_; ///< The path with its links followed.
    std::filesystem::path temporary_;
    std::FILE* file_ = nullptr;
};

} // namespace kryphi::detail
