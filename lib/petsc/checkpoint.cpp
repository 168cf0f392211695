#include "petsc/checkpoint.hpp"

#include "core/fail.hpp"
#include "petsc/entry_hash.hpp"
#include "petsc/shared_file.hpp"

#include <algorithm>
#include <cmath>

namespace kryphi::detail {
namespace {

/// What follows the signature. All are doubles, which PETSc stores alike in every build.
struct Header {
    double version = checkpoint_version;
    CheckpointIdentity identity{};
    double numbers = 0; ///< How many follow. A checksum for each vector comes after them.
    double vectors = 0;
    double scalars_crc = 0; ///< Of those numbers and checksums.
    double crc = 0;         ///< Of the members above.

    static constexpr PetscInt length = 17;
    [[nodiscard]] double checksum() const {
        return detail::checksum(this, sizeof(Header) - sizeof crc);
    }

    [[nodiscard]] double size_before_vectors() const {
        return 8 * (1 + length + numbers + vectors);
    }
    [[nodiscard]] double file_size(const SharedGrid& grid) const {
        return size_before_vectors() +
               8 * vectors * static_cast<double>(grid.nodes().size() * grid.fields());
    }
};
static_assert(sizeof(Header) == Header::length * sizeof(double));

double crc_of(const std::vector<double>& values) {
    return checksum(values.data(), values.size() * sizeof(double));
}

/// A sum of hashes of each value with its place, which unlike a CRC can be taken subgrid by
/// subgrid.
double vector_checksum(const SharedGrid& grid, Vec vector) {
    const Box own = grid.own_subgrid().nodes;
    const Entries<const double> entries(vector);
    const double* value = entries.data();
    std::uint32_t sum = 0;
    own.for_rows([&](const Node& node) {
        const Index first = grid.nodes().index(node) * grid.fields();
        for (Index k = first; k < first + own.row_length() * grid.fields(); ++k) {
            sum += static_cast<std::uint32_t>(entry_hash(*value++, k) >> 32U);
        }
    });
    return std::fmod(grid.team().sum(sum), 0x1p32);
}

/// Collects what is to be written, since the header must count it.
class Collector final : public Archive {
public:
    struct State {
        const double* unknowns;
        const std::vector<double>* held;
    };

    void array(double* values, Index count) override {
        scalars.insert(scalars.end(), values, values + count);
    }
    void state(double* unknowns, Index /*count*/, std::vector<double>* held) override {
        states.push_back({unknowns, held});
    }
    [[noreturn]] void reject() const override {
        fail("the state of the integrator cannot be saved: it is not finite");
    }

    std::vector<double> scalars;
    std::vector<State> states;
};

class Reader final : public CheckpointReader {
public:
    Reader(const SubgridSpace& space, const std::filesystem::path& path,
           const RunIdentity& expected)
        : CheckpointReader(path), space_(space), grid_(*space.shared_grid()), team_(grid_.team()) {
        // A viewer that runs past the end on rank 0 would leave the others waiting.
        std::error_code error;
        const double size = team_.max(
            team_.rank() == 0 ? static_cast<double>(std::filesystem::file_size(path, error)) : 0);
        if (error) {
            refuse(error.message());
        }
        viewer_ = open_viewer(team_, team_.broadcast(std::filesystem::absolute(path).string()),
                              PETSCVIEWERBINARY, FILE_MODE_READ);
        team_.call(PetscViewerBinarySetSkipHeader, viewer_.get(), PETSC_TRUE);
        const Header header = read_header(size);
        if (header.numbers < 0 || header.vectors < 0) {
            reject();
        }
        require_at_least(size, header.size_before_vectors());
        numbers_ = static_cast<Index>(header.numbers);
        next_checksum_ = numbers_;
        scalars_.resize(numbers_ + static_cast<Index>(header.vectors));
        read(scalars_.data(), petsc_int(std::ssize(scalars_)), PETSC_DOUBLE);
        require_checksum(crc_of(scalars_) == header.scalars_crc, "contents");
        require_identity(header.identity, expected);
        require_size(size, header.file_size(grid_));
        vector_ = grid_.make_vector();
    }

    void array(double* values, Index count) override {
        if (count > numbers_ - next_number_) {
            reject();
        }
        std::copy_n(scalars_.begin() + std::exchange(next_number_, next_number_ + count), count,
                    values);
    }

    void state(double* unknowns, Index /*count*/, std::vector<double>* held) override {
        if (next_checksum_ == std::ssize(scalars_)) {
            reject();
        }
        team_.call(VecLoad, vector_.get(), viewer_.get());
        require_checksum(vector_checksum(grid_, vector_.get()) == scalars_[next_checksum_++],
                         "contents");
        space_.separate(Entries<const double>(vector_.get()).data(), unknowns, held);
    }

    void finish() override {
        if (next_number_ < numbers_ || next_checksum_ < std::ssize(scalars_)) {
            reject();
        }
        team_.check();
    }

private:
    /// Every rank gets the values.
    void read(void* values, PetscInt count, PetscDataType type) const {
        team_.call(PetscViewerBinaryRead, viewer_.get(), values, count, nullptr, type);
    }

    Header read_header(double size) {
        Signature signature = shared_signature;
        read(signature.data(), static_cast<PetscInt>(std::min(size, 8.0)), PETSC_CHAR);
        require_signature(signature, shared_signature);
        require_at_least(size, sizeof signature + sizeof(Header));
        Header header;
        read(&header, Header::length, PETSC_DOUBLE);
        accept_version(header.version);
        require_checksum(header.crc == header.checksum(), "header");
        return header;
    }

    const SubgridSpace& space_;
    const SharedGrid& grid_;
    const MpiTeam& team_;
    Owned<PetscViewer> viewer_;
    Owned<Vec> vector_;
    std::vector<double> scalars_;
    Index numbers_ = 0;
    Index next_number_ = 0;
    Index next_checksum_ = 0;
};

} // namespace

void write_shared_checkpoint(const SubgridSpace& space, const std::filesystem::path& path,
                             const RunIdentity& identity, const Transfer& transfer) {
    const SharedGrid& grid = *space.shared_grid();
    const MpiTeam& team = grid.team();
    Collector contents;
    CheckpointGeometry(identity.geometry).archive(contents);
    transfer(contents);
    Header header{.identity = identity.header,
                  .numbers = static_cast<double>(contents.scalars.size()),
                  .vectors = static_cast<double>(contents.states.size())};
    const Owned<Vec> vector = grid.make_vector();
    const auto filled = [&](const Collector::State& state) {
        space.interleave(state.unknowns, state.held, Entries<double>(vector.get()).data());
        return vector.get();
    };
    for (const Collector::State& state : contents.states) {
        contents.scalars.push_back(vector_checksum(grid, filled(state)));
    }
    header.scalars_crc = crc_of(contents.scalars);
    header.crc = header.checksum();

    SharedFile file(team, path, PETSCVIEWERBINARY, header.file_size(grid));
    team.call(PetscViewerBinarySetSkipHeader, file.viewer(), PETSC_TRUE);
    // PETSc swaps the bytes in place while it writes, so none of these may be constants.
    Signature signature = shared_signature;
    team.call(PetscViewerBinaryWrite, file.viewer(), signature.data(), 8, PETSC_CHAR);
    team.call(PetscViewerBinaryWrite, file.viewer(), &header, Header::length, PETSC_DOUBLE);
    team.call(PetscViewerBinaryWrite, file.viewer(), contents.scalars.data(),
              petsc_int(std::ssize(contents.scalars)), PETSC_DOUBLE);
    for (const Collector::State& state : contents.states) {
        team.call(VecView, filled(state), file.viewer());
    }
    file.commit();
}

void read_shared_checkpoint(const SubgridSpace& space, const std::filesystem::path& path,
                            const RunIdentity& identity, const Transfer& transfer) {
    Reader reader(space, path, identity);
    transfer(reader);
}

} // namespace kryphi::detail
