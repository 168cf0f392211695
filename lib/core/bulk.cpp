#include "core/bulk.hpp"

#include "core/interrupt.hpp"

#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <deque>
#include <map>
#include <utility>
#include <vector>

namespace kryphi::detail {
namespace {

/// Once a pass leaves fewer calls open than this, another pass would cost more than making them
/// singly.
constexpr Index few_calls = 8;

/// Most loops need two or three passes, and a bisection one for each halving.
constexpr int most_passes = 100;

thread_local bool bulk_is_open = false;
thread_local Rehearsal* current_rehearsal = nullptr;

/// Of a call, from its first, middle and last point. input(c) is the array of an input.
template <class Input>
std::uint64_t hash_of(const BulkFunction& function, double t, Index count, std::size_t inputs,
                      const Input& input) {
    constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
    std::uint64_t sum = std::bit_cast<std::uintptr_t>(&function);
    const auto mix = [&sum](double value) {
        sum = (sum ^ std::bit_cast<std::uint64_t>(value)) * golden;
        sum ^= sum >> 32;
    };
    mix(t);
    for (std::size_t c = 0; c < inputs; ++c) {
        mix(input(c)[0]);
        if (count > 1) {
            mix(input(c)[count / 2]);
            mix(input(c)[count - 1]);
        }
    }
    mix(0); // Round coordinates differ only in their upper bits, and need a second turn.
    return sum;
}

struct BulkCall {
    const BulkFunction& function;
    double t;
    Index count;
    BulkFunction::Inputs inputs;

    [[nodiscard]] bool is_finite() const {
        return std::all_of(inputs.begin(), inputs.end(), [this](const double* input) {
            return std::all_of(input, input + count, [](double x) { return std::isfinite(x); });
        });
    }
};

/// The noted calls of one function at one time, end to end.
struct JoinedCalls {
    const BulkFunction* function;
    double t;
    std::vector<std::vector<double>> inputs;
    Index count = 0;
    std::vector<double> outputs{}; ///< Empty until they are answered.
    std::exception_ptr failure{};

    [[nodiscard]] bool holds(const BulkCall& call, Index first) const {
        bool same = function == &call.function && t == call.t;
        for (std::size_t c = 0; same && c < call.inputs.size(); ++c) {
            const void* noted = &inputs[c][first];
            const void* given = call.inputs[c];
            same = (call.count == 1 ? std::memcmp(noted, given, sizeof(double)) // Inlined.
                                    : std::memcmp(noted, given, call.count * sizeof(double))) == 0;
        }
        return same;
    }

    // A failure is kept for the calls themselves, since some loops expect one.
    void answer() {
        outputs.resize(function->outputs * count);
        std::vector<const double*> slices(inputs.size());
        const Index length = ceil_divide(count, ceil_divide(count, points_in_bulk));
        try {
            for (Index first = 0; first < count; first += length) {
                std::transform(inputs.begin(), inputs.end(), slices.begin(),
                               [first](const std::vector<double>& all) { return &all[first]; });
                function->evaluate(t, std::min(length, count - first), slices, &outputs[first],
                                   count);
            }
        } catch (const std::exception&) {
            failure = std::current_exception();
        }
    }
};

} // namespace

/// The calls of some iterations of one loop, and their answers.
class Rehearsal {
public:
    bool has_stand_ins = false; ///< In this iteration.
    bool calls_singly = false;  ///< Whether a call that is not yet answered is made at once.

    [[nodiscard]] Index noted_points() const { return points_; }
    [[nodiscard]] Index open_calls() const { return open_calls_; }

    /// Whether the iteration needed no stand-in.
    bool completes(const std::function<void(Index)>& body, Index i) {
        const Rehearsing rehearsing(this);
        has_stand_ins = domain_is_unknown_ = false;
        try {
            body(i);
        } catch (const std::exception&) {
            if (!has_stand_ins) {
                throw;
            }
        }
        return !has_stand_ins;
    }

    void respond(const BulkCall& call, double* out, Index stride) {
        if (const Note* note = answered_ > 0 ? find(call) : nullptr) {
            read(*note, out, stride);
        } else if (calls_singly) {
            const Rehearsing none(nullptr);
            call.function.evaluate(call.t, call.count, call.inputs, out, stride);
        } else {
            if (!has_stand_ins || is_plausible(call)) {
                add(call);
            }
            ++open_calls_;
            has_stand_ins = true;
            domain_is_unknown_ = domain_is_unknown_ || call.function.shapes_domain;
            for (Index c = 0; c < call.function.outputs; ++c) {
                std::fill_n(out + c * stride, call.count, 1.0);
            }
        }
    }

    void answer() {
        for (std::size_t k = joined_.size() - open_.size(); k < joined_.size(); ++k) {
            InterruptScope::poll();
            joined_[k].answer();
        }
        open_.clear();
        last_ = nullptr;
        open_calls_ = 0;
        expected_ = std::exchange(answered_, std::ssize(notes_));
        table_.clear();
    }

private:
    struct Note {
        JoinedCalls* among;
        Index first;
        Index count;
    };

    static constexpr Index no_note = -1;

    /// Of a call whose arguments may follow from stand-ins.
    [[nodiscard]] bool is_plausible(const BulkCall& call) const {
        return call.function.shapes_domain ? call.is_finite() : !domain_is_unknown_;
    }

    static void read(const Note& note, double* out, Index stride) {
        const JoinedCalls& calls = *note.among;
        if (calls.failure) {
            std::rethrow_exception(calls.failure);
        }
        for (Index c = 0; c < calls.function->outputs; ++c) {
            const double* values = &calls.outputs[c * calls.count + note.first];
            if (note.count == 1) {
                out[c * stride] = *values;
            } else {
                std::copy_n(values, note.count, out + c * stride);
            }
        }
    }

    [[nodiscard]] bool matches(Index k, const BulkCall& call) const {
        return notes_[k].count == call.count && notes_[k].among->holds(call, notes_[k].first);
    }

    /// Among those answered. They mostly come again in the order in which they were noted.
    const Note* find(const BulkCall& call) {
        const Index k =
            expected_ < answered_ && matches(expected_, call) ? expected_ : look_up(call);
        expected_ = k != no_note ? k + 1 : expected_;
        return k != no_note ? &notes_[k] : nullptr;
    }

    Index look_up(const BulkCall& call) {
        if (table_.empty()) {
            fill_table();
        }
        std::size_t slot = mask() & hash_of(call.function, call.t, call.count, call.inputs.size(),
                                            [&](std::size_t c) { return call.inputs[c]; });
        while (table_[slot] != no_note && !matches(table_[slot], call)) {
            slot = (slot + 1) & mask();
        }
        return table_[slot];
    }

    void fill_table() {
        table_.assign(std::bit_ceil(static_cast<std::size_t>(2 * answered_)), no_note);
        for (Index k = 0; k < answered_; ++k) {
            const Note& note = notes_[k];
            const JoinedCalls& calls = *note.among;
            std::size_t slot =
                mask() & hash_of(*calls.function, calls.t, note.count, calls.inputs.size(),
                                 [&](std::size_t c) { return &calls.inputs[c][note.first]; });
            while (table_[slot] != no_note) {
                slot = (slot + 1) & mask();
            }
            table_[slot] = k;
        }
    }

    void join_to_open(const BulkCall& call) {
        JoinedCalls*& found = open_[{&call.function, call.t}];
        if (found == nullptr) {
            found = &joined_.emplace_back(JoinedCalls{
                &call.function, call.t, std::vector<std::vector<double>>(call.inputs.size())});
        }
        last_ = found;
    }

    void add(const BulkCall& call) {
        if (last_ == nullptr || last_->function != &call.function || last_->t != call.t) {
            join_to_open(call);
        }
        for (std::size_t c = 0; c < call.inputs.size(); ++c) {
            std::vector<double>& all = last_->inputs[c];
            if (call.count == 1) {
                all.push_back(*call.inputs[c]);
            } else {
                all.insert(all.end(), call.inputs[c], call.inputs[c] + call.count);
            }
        }
        notes_.push_back({last_, last_->count, call.count});
        last_->count += call.count;
        points_ += call.count;
    }

    [[nodiscard]] std::size_t mask() const { return table_.size() - 1; }

    std::deque<JoinedCalls> joined_;
    std::map<std::pair<const BulkFunction*, double>, JoinedCalls*> open_;
    JoinedCalls* last_ = nullptr;
    std::vector<Note> notes_;
    Index answered_ = 0; ///< Those come first.
    /// Their places by hash, with linear probing. It is filled only when the order fails.
    std::vector<Index> table_;
    Index expected_ = 0;
    Index open_calls_ = 0;
    Index points_ = 0;
    bool domain_is_unknown_ = false;
};

void BulkFunction::operator()(double t, Index count, Inputs inputs, double* out,
                              Index stride) const {
    if (count > 0) {
        current_rehearsal != nullptr
            ? current_rehearsal->respond({*this, t, count, inputs}, out, stride)
            : evaluate(t, count, inputs, out, stride);
    }
}

Rehearsing::Rehearsing(Rehearsal* rehearsal)
    : outer_(std::exchange(current_rehearsal, rehearsal)) {}

Rehearsing::~Rehearsing() {
    current_rehearsal = outer_;
}

BulkScope::BulkScope() : was_open_(std::exchange(bulk_is_open, true)) {}

BulkScope::~BulkScope() {
    bulk_is_open = was_open_;
}

bool in_bulk() {
    return bulk_is_open;
}

bool has_stand_ins() {
    return current_rehearsal != nullptr && current_rehearsal->has_stand_ins;
}

// Each pass answers at least the first open call of every iteration.
void rehearse(Index count, const std::function<void(Index)>& body) {
    if (current_rehearsal != nullptr) { // It is a part of an iteration of that one.
        for (Index i = 0; i < count; ++i) {
            body(i);
        }
        return;
    }
    std::vector<Index> unfinished;
    for (Index next = 0; next < count;) {
        Rehearsal rehearsal;
        for (; next < count && rehearsal.noted_points() < points_in_bulk; ++next) {
            if (!rehearsal.completes(body, next)) {
                unfinished.push_back(next);
            }
        }
        for (int pass = 1; !unfinished.empty(); ++pass) {
            rehearsal.calls_singly =
                pass == most_passes || (pass > 2 && rehearsal.open_calls() < few_calls);
            rehearsal.answer();
            std::erase_if(unfinished, [&](Index i) { return rehearsal.completes(body, i); });
        }
    }
}

} // namespace kryphi::detail
