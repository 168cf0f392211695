// With s = x / origin, q is Taylor's series of s / sqrt(1 - (1 - s^2)) = sign(s) in powers of
// 1 - s^2, up to the power m - 1.

#include "phi/polynomial/completion.hpp"

namespace kryphi::detail {
namespace {

/// A longer q would cost what the colours have saved.
constexpr Index highest_root = 12;

/// x P / origin, from 2 x F_k = F_(k+1) + flatness F_(k-1).
Polynomial times_s(const Polynomial& c, const SeriesDomain& domain) {
    const auto at = [&](Index k) { return k < std::ssize(c) ? c[k] : Complex{}; };
    Polynomial product{domain.flatness * at(1) / domain.origin};
    for (Index k = 1; k <= std::ssize(c); ++k) {
        product.push_back((at(k - 1) + domain.flatness * at(k + 1)) / (2 * domain.origin));
    }
    return product;
}

void add_multiple(Polynomial& sum, double factor, const Polynomial& term) {
    sum.resize(std::max(sum.size(), term.size()));
    for (std::size_t k = 0; k < term.size(); ++k) {
        sum[k] += factor * term[k];
    }
}

/// Cuts it after an odd degree, and returns a bound on the change. The last two terms take up what
/// is cut, so that the values at both tips stay, and with them the mass.
double cut_between_tips(Polynomial& c, Index degree, double flatness) {
    const auto at_tip = [=](Index k) { return 1 + std::pow(flatness, static_cast<double>(k)); };
    c.resize(std::max<std::size_t>(c.size(), degree + 1));
    double cut = 0;
    for (Index k = std::ssize(c) - 1; k > degree; --k) {
        const Index last = degree - (k - degree) % 2;
        c[last] += c[k] * (flatness == 1 ? 1 : at_tip(k) / at_tip(last));
        cut += std::abs(c[k].real());
    }
    c.resize(degree + 1);
    return 2 * cut;
}

} // namespace

std::optional<Completion> Completion::fit(std::span<const Polynomial> polynomials,
                                          std::span<const double> norms, const SeriesDomain& domain,
                                          double allowance) {
    // Each P_j, and last the constant 1, go to (1 - q) P_j by the terms s (1 - s^2)^(m-1) P_j.
    std::vector<Polynomial> rests(polynomials.begin(), polynomials.end());
    rests.push_back({2});
    std::vector<Polynomial> terms;
    terms.reserve(rests.size());
    for (const Polynomial& rest : rests) {
        terms.push_back(times_s(rest, domain));
    }
    double factor = 1;
    for (Index m = 1; m <= highest_root; ++m) {
        for (std::size_t j = 0; j < rests.size(); ++j) {
            add_multiple(rests[j], -factor, terms[j]);
            add_multiple(terms[j], -1, times_s(times_s(terms[j], domain), domain));
        }
        factor *= 1 - 0.5 / static_cast<double>(m);
        Completion found{{2}, {rests.begin(), rests.end() - 1}};
        add_multiple(found.q, -1, rests.back());
        for (std::size_t j = 0; j < found.r.size(); ++j) {
            found.error += norms[j] * cut_between_tips(found.r[j], 2 * m + 1, domain.flatness);
        }
        if (found.error <= allowance) {
            return found;
        }
    }
    return {};
}

} // namespace kryphi::detail
