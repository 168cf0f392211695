#pragma once

#include <kryphi/petsc.hpp>

#include <filesystem>
#include <string>

#include <unistd.h>

namespace kryphi::test {

inline int rank() {
    int value = 0;
    MPI_Comm_rank(PETSC_COMM_WORLD, &value);
    return value;
}

inline int ranks() {
    int value = 0;
    MPI_Comm_size(PETSC_COMM_WORLD, &value);
    return value;
}

inline bool is_last_rank() {
    return rank() == ranks() - 1;
}

/// Whether all ranks have this very number.
inline bool same_everywhere(double value) {
    std::array extremes{value, -value};
    MPI_Allreduce(MPI_IN_PLACE, extremes.data(), 2, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD);
    return extremes[0] == -extremes[1];
}

/// An entry of PETSc's options, while this lives.
class Option {
public:
    Option(std::string name, const std::string& value) : name_(std::move(name)) {
        PetscOptionsSetValue(nullptr, name_.c_str(), value.c_str());
    }
    Option(const Option&) = delete;
    Option& operator=(const Option&) = delete;
    ~Option() { PetscOptionsClearValue(nullptr, name_.c_str()); }

private:
    std::string name_;
};

/// Calls action(comm) on the first `count` ranks, while the others wait.
template <class Action> void on_first_ranks(int count, const Action& action) {
    MPI_Comm some = MPI_COMM_NULL;
    MPI_Comm_split(PETSC_COMM_WORLD, rank() < count ? 0 : MPI_UNDEFINED, rank(), &some);
    if (some != MPI_COMM_NULL) {
        action(some);
        MPI_Comm_free(&some);
    }
    MPI_Barrier(PETSC_COMM_WORLD);
}

/// An empty folder that all ranks share, and that is removed with this.
class SharedScratch {
public:
    SharedScratch() {
        int number = getpid();
        MPI_Bcast(&number, 1, MPI_INT, 0, PETSC_COMM_WORLD);
        path_ = std::filesystem::temp_directory_path() / ("kryphi-mpi-" + std::to_string(number));
        on_first_ranks(1, [this](MPI_Comm) { std::filesystem::create_directories(path_); });
    }
    SharedScratch(const SharedScratch&) = delete;
    SharedScratch& operator=(const SharedScratch&) = delete;
    ~SharedScratch() {
        MPI_Barrier(PETSC_COMM_WORLD);
        on_first_ranks(1, [this](MPI_Comm) { std::filesystem::remove_all(path_); });
    }

    std::filesystem::path operator/(const std::string& name) const { return path_ / name; }
    [[nodiscard]] auto files() const {
        return std::distance(std::filesystem::directory_iterator(path_), {});
    }

private:
    std::filesystem::path path_;
};

} // namespace kryphi::test
