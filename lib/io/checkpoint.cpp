#include "io/checkpoint.hpp"

#include "core/fail.hpp"
#include "io/atomic_file.hpp"
#include "io/text.hpp"

#include <kryphi/solve_options.hpp>

#include <boost/crc.hpp>

#include <fstream>

namespace kryphi::detail {
namespace {

constexpr std::uint64_t current_version = 1;

struct Header {
    Signature magic = serial_signature;
    std::uint64_t version = current_version;
    CheckpointIdentity identity{};
    std::uint64_t count = 0; ///< Of the doubles that follow.
    std::uint64_t crc = 0;   ///< Of the bytes above.

    [[nodiscard]] std::uint64_t checksum() const {
        return detail::checksum(this, sizeof(Header) - sizeof crc);
    }
};
static_assert(sizeof(Header) == 128);

/// Without a file it only counts.
class Writer final : public Archive {
public:
    explicit Writer(AtomicFile* file) : file_(file) {}

    void array(double* values, Index size) override {
        total += size;
        if (file_ != nullptr && size > 0) {
            file_->write(values, size * sizeof(double));
            crc.process_bytes(values, size * sizeof(double));
        }
    }

    [[noreturn]] void reject() const override {
        fail("the state of the integrator cannot be saved: it is not finite");
    }

    std::uint64_t total = 0;
    boost::crc_32_type crc;

private:
    AtomicFile* file_;
};

std::string describe_grid(const CheckpointIdentity& identity) {
    std::string text = identity.dimension == 0 ? "a DiscreteProblem" : "";
    for (int axis = 0; axis < 2 && axis < identity.dimension; ++axis) {
        const double* a = &identity.axes[3 * axis];
        text += join(axis > 0 ? " by " : "", exact_text(a[2]), " cells on [", exact_text(a[0]),
                     ", ", exact_text(a[1]), "]");
    }
    return text;
}

std::string describe_method(const CheckpointIdentity& identity) {
    const auto method = static_cast<Method>(
        identity.method >= 0 && identity.method < 100 ? static_cast<int>(identity.method) : -1);
    return join(to_string(method),
                identity.controlled != 0 ? " with a tolerance" : " with fixed steps");
}

class Reader final : public Archive {
public:
    Reader(const std::filesystem::path& path, const CheckpointIdentity& expected)
        : name_(path.string()) {
        std::error_code error;
        const std::uintmax_t size = std::filesystem::file_size(path, error);
        if (error) {
            refuse(error.message());
        }
        file_.open(path, std::ios::binary);
        if (!file_) {
            refuse(std::generic_category().message(errno));
        }
        const Header header = read_header(size);
        if (const std::string reason = mismatch(header.identity, expected); !reason.empty()) {
            refuse(reason);
        }
        left_ = header.count;
        verify_payload();
    }

    void array(double* values, Index size) override {
        if (static_cast<std::uint64_t>(size) > left_) {
            reject();
        }
        left_ -= size;
        read(values, size * sizeof(double));
    }

    void finish() override {
        if (left_ > 0) {
            reject();
        }
    }

    [[noreturn]] void reject() const override {
        refuse("it is damaged: its contents do not fit together");
    }

private:
    template <class... Parts> [[noreturn]] void refuse(const Parts&... parts) const {
        fail("cannot load the checkpoint ", name_, ": ", parts...);
    }

    void read(void* bytes, std::size_t count) {
        if (!file_.read(static_cast<char*>(bytes), static_cast<std::streamsize>(count))) {
            refuse("reading it failed");
        }
    }

    Header read_header(std::uintmax_t size) {
        Header header;
        read(&header, std::min<std::uintmax_t>(size, sizeof header));
        if (header.magic != serial_signature) {
            refuse(header.magic == shared_signature
                       ? "petsc::Integrator wrote it, and only that can load it, on any number of "
                         "ranks"
                       : "it is not a kryphi checkpoint, or its start is damaged");
        }
        if (header.version > current_version) {
            refuse("its format version is ", header.version, ", and this release reads up to ",
                   current_version, "; it comes from a newer release, or is damaged");
        }
        if (size >= sizeof header && (header.crc != header.checksum() || header.version == 0 ||
                                      header.count > 1ULL << 56U)) {
            refuse("it is damaged: the checksum of its header is wrong");
        }
        const std::uintmax_t whole = sizeof header + (header.count + 1) * sizeof(double);
        if (size < sizeof header || size < whole) {
            refuse("it is cut short (truncated) after ", size, " bytes");
        }
        if (size > whole) {
            refuse("it is damaged: ", size - whole, " bytes follow its end");
        }
        return header;
    }

    void verify_payload() {
        boost::crc_32_type crc;
        std::vector<char> piece(1 << 16);
        for (std::uint64_t rest = left_ * sizeof(double); rest > 0; rest -= piece.size()) {
            piece.resize(std::min<std::uint64_t>(rest, piece.size()));
            read(piece.data(), piece.size());
            crc.process_bytes(piece.data(), piece.size());
        }
        std::uint64_t stored = 0;
        read(&stored, sizeof stored);
        if (stored != crc.checksum()) {
            refuse("it is damaged: the checksum of its contents is wrong");
        }
        file_.seekg(sizeof(Header));
    }

    std::string name_;
    std::ifstream file_;
    std::uint64_t left_ = 0;
};

} // namespace

std::string mismatch(const CheckpointIdentity& found, const CheckpointIdentity& expected) {
    if (found.dimension != expected.dimension || found.axes != expected.axes) {
        return join("it is of another grid, ", describe_grid(found), ", and this one is ",
                    describe_grid(expected));
    }
    if (found.species != expected.species) {
        return join("it has ", found.species, " species, and this model has ", expected.species);
    }
    if (found.unknowns != expected.unknowns || found.sides != expected.sides) {
        return join("it differs in which sides are Dirichlet or periodic, in its points, or in the "
                    "names of its species");
    }
    if (found.method != expected.method || found.controlled != expected.controlled) {
        return join("its method is ", describe_method(found), ", and this run's is ",
                    describe_method(expected));
    }
    return {};
}

std::uint32_t checksum(const void* bytes, std::size_t count) {
    boost::crc_32_type crc;
    crc.process_bytes(bytes, count);
    return crc.checksum();
}

void write_checkpoint(const std::filesystem::path& path, const CheckpointIdentity& identity,
                      const Transfer& transfer) {
    Writer counter(nullptr);
    transfer(counter);
    Header header{.identity = identity, .count = counter.total};
    header.crc = header.checksum();
    AtomicFile file(path);
    file.write(&header, sizeof header);
    Writer writer(&file);
    transfer(writer);
    const std::uint64_t crc = writer.crc.checksum();
    file.write(&crc, sizeof crc);
    file.commit();
}

void read_checkpoint(const std::filesystem::path& path, const CheckpointIdentity& identity,
                     const Transfer& transfer) {
    Reader reader(path, identity);
    transfer(reader);
}

} // namespace kryphi::detail
