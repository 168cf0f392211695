#include "petsc/mat_fingerprint.hpp"

#include "core/loops.hpp"
#include "petsc/entry_hash.hpp"

namespace kryphi::detail {

MatFingerprint::Print MatFingerprint::take(const MpiTeam& team, Mat a) {
    if (team.any(!y_)) {
        Owned<Vec> x;
        Owned<Vec> y;
        team.call(MatCreateVecs, a, x.out(), y.out());
        team.call(VecSetRandom, x.get(), nullptr);
        x_ = std::move(x);
        y_ = std::move(y);
    }
    team.call(MatMult, a, x_.get(), y_.get());
    const Index n = local_size(y_.get());
    const Entries<const double> product(y_.get());
    Print print{.finite = all_finite(n, product.data())};
    for (Index i = 0; i < n; ++i) {
        print.hash += entry_hash(product.data()[i], i);
    }
    return print;
}

} // namespace kryphi::detail
