#include "petsc/traffic.hpp"

#include <mpi.h>

#include <array>
#include <map>
#include <memory_resource>
#include <utility>

namespace {

kryphi::test::Traffic counted;

/// The bytes of each persistent send. It stays off the heap, which another test makes fail.
std::pmr::map<MPI_Request, std::int64_t>& sends() {
    static std::array<std::byte, 1 << 20> room;
    static std::pmr::monotonic_buffer_resource arena(room.data(), room.size());
    static std::pmr::unsynchronized_pool_resource pool(&arena);
    static std::pmr::map<MPI_Request, std::int64_t> all(&pool);
    return all;
}

std::int64_t bytes_of(int count, MPI_Datatype type) {
    int size = 0;
    PMPI_Type_size(type, &size);
    return std::int64_t{count} * size;
}

void count_message(std::int64_t bytes) {
    ++counted.messages;
    counted.bytes += bytes;
}

} // namespace

kryphi::test::Traffic kryphi::test::take_traffic() {
    return std::exchange(counted, {});
}

// NOLINTBEGIN(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
extern "C" {

int MPI_Allreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm) {
    ++counted.reductions;
    return PMPI_Allreduce(in, out, count, type, op, comm);
}

int MPI_Iallreduce(const void* in, void* out, int count, MPI_Datatype type, MPI_Op op,
                   MPI_Comm comm, MPI_Request* request) {
    ++counted.reductions;
    return PMPI_Iallreduce(in, out, count, type, op, comm, request);
}

int MPI_Isend(const void* data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
              MPI_Request* request) {
    count_message(bytes_of(count, type));
    return PMPI_Isend(data, count, type, to, tag, comm, request);
}

int MPI_Send_init(const void* data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
                  MPI_Request* request) {
    const int code = PMPI_Send_init(data, count, type, to, tag, comm, request);
    sends()[*request] = bytes_of(count, type);
    return code;
}

int MPI_Request_free(MPI_Request* request) {
    sends().erase(*request);
    return PMPI_Request_free(request);
}

int MPI_Startall(int count, MPI_Request* requests) {
    for (int k = 0; k < count; ++k) {
        if (const auto send = sends().find(requests[k]); send != sends().end()) {
            count_message(send->second);
        }
    }
    return PMPI_Startall(count, requests);
}

} // extern "C"
// NOLINTEND(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
