#include "support/expect_error.hpp"
#include "support/manufactured.hpp"
#include "support/scratch.hpp"

#include <kryphi/kryphi.hpp>

#include <fcntl.h>

namespace kryphi::test {
namespace {

const Grid rod(Axis{0, 1, 2});

Solution constant(double value, double t = 0, const Grid& grid = rod) {
    return solve(Problem(grid).diffusion(0.0).initial(value),
                 {.t_start = t, .t_end = t, .step = 1});
}

TEST(Files, CsvIsExactAndTheSameInEveryLocale) {
    struct Commas : std::numpunct<char> {
        char do_decimal_point() const override { return ','; }
    };
    const Scratch scratch;
    const std::locale before = std::locale::global(std::locale(std::locale(), new Commas));
    constant(0.1 + 0.2).write(scratch / "u.CSV");
    std::locale::global(before);
    EXPECT_EQ(
        contents(scratch / "u.CSV"),
        "x,y,u\n0,0,0.30000000000000004\n0.5,0,0.30000000000000004\n1,0,0.30000000000000004\n");
}

TEST(Files, BadPathsAreNamedAndLinksFollowed) {
    const Scratch scratch;
    EXPECT_TRUE(throws([&] { constant(1).write(scratch / "u.mat"); }, "u.mat",
                       ".vti, .npy, .csv and .png"));
    EXPECT_TRUE(
        throws([&] { constant(1).write(scratch / "none/u.csv"); }, "none/u.csv", "No such file"));
    EXPECT_TRUE(throws([&] { return TimeSeries(scratch / "u.vti"); }, ".pvd"));
    EXPECT_EQ(scratch.files(), 0);
    constant(1).write(scratch / "real.csv");
    std::filesystem::create_symlink("real.csv", scratch / "link.csv");
    constant(7).write(scratch / "link.csv");
    EXPECT_TRUE(contents(scratch / "real.csv").ends_with(",7\n"));
}

TEST(Files, PicturesOfDegenerateDataAreWritten) {
    const Scratch scratch;
    for (const double value : {0.0, -3.0, 1e300, 1e-310}) {
        for (const Grid& grid : {rod, Grid(Axis{1e9, 1e9 + 1, 1}, Axis{0, 1e-9, 1})}) {
            constant(value, 0, grid).write(scratch / "u.png");
            EXPECT_TRUE(contents(scratch / "u.png").starts_with("\x89PNG"));
        }
    }
}

TEST(Files, AResumedSeriesKeepsItsEarlierFrames) {
    const Scratch scratch;
    TimeSeries series(scratch / "run.pvd");
    for (const double t : {0.1, 0.2, 0.3}) {
        series.add(constant(t, t));
    }
    TimeSeries(scratch / "run.pvd").add(constant(1, 0.25));
    EXPECT_NE(contents(scratch / "run.pvd")
                  .find("\"0.2\" file=\"run_0001.vti\"/>\n<DataSet timestep=\"0.25\" "
                        "file=\"run_0002.vti\"/>\n</"),
              std::string::npos);
    TimeSeries(scratch / "run.pvd").add(constant(1, 0));
    EXPECT_EQ(scratch.files(), 2);
}

TEST(Observers, SeeExactlyTheTimesAskedOnce) {
    for (const double tolerance : {0.0, 1e-6}) {
        std::vector<double> listed;
        std::vector<double> regular;
        SolveOptions options{.t_end = 0.7, .step = 0.01, .tolerance = tolerance};
        options.observers = {
            observe_at({0.5, 0.123, 0.5, 0, 9},
                       [&](const Solution& u) {
                           listed.push_back(u.time());
                           EXPECT_LT(u.max_error(Exact{}), 1e-4);
                       }),
            observe_every(0.1, [&](const Solution& u) { regular.push_back(u.time()); })};
        Integrator run(manufactured(rod, "DN"), options);
        run.advance_to(0.5);
        run.advance_to(0.7);
        EXPECT_EQ(listed, (std::vector{0.0, 0.123, 0.5}));
        EXPECT_EQ(regular, (std::vector{0.0, 0.1, 0.2, 3 * 0.1, 0.4, 0.5, 6 * 0.1, 0.7}));
    }
}

TEST(Observers, CanStopARunThatThenGoesOn) {
    const SolveOptions options{
        .t_end = 1,
        .step = 0.1,
        .observers = {observe_every(0.25, [](const Solution& u) { return u.time() != 0.5; })}};
    const Solution stopped = solve(manufactured(rod, "DN"), options);
    EXPECT_EQ(stopped.time(), 0.5);
    EXPECT_TRUE(stopped.stats().stopped);
    Integrator run(manufactured(rod, "DN"), options);
    run.advance_to(1);
    run.advance_to(1);
    EXPECT_EQ(run.time(), 1);
    EXPECT_FALSE(run.stats().stopped);
    run = Integrator(
        manufactured(rod, "DN"),
        {.step = 1, .observers = {observe_at({1}, [&](const Solution&) { run.advance_to(3); })}});
    EXPECT_TRUE(throws([&] { run.advance_to(2); }, "its own run"));
    EXPECT_TRUE(throws([] { observe_every(0, [](const Solution&) {}); }, "interval"));
    EXPECT_TRUE(throws(
        [] {
            solve(manufactured(rod, "DN"),
                  {.t_end = 1, .step = 1, .observers = {observe_at({-1}, [](const Solution&) {})}});
        },
        "observer"));
}

/// What a run writes to standard error when that is a terminal.
std::string on_terminal(bool progress) {
    const int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    grantpt(terminal);
    unlockpt(terminal);
    const int screen = open(ptsname(terminal), O_WRONLY | O_NOCTTY);
    const int before = dup(STDERR_FILENO);
    dup2(screen, STDERR_FILENO);
    solve(manufactured(rod, "DN"), {.t_end = 1, .step = 0.25, .progress = progress});
    dup2(before, STDERR_FILENO);
    std::string text(1000, '\0');
    text.resize(std::max<ssize_t>(0, read(terminal, text.data(), text.size())));
    for (const int descriptor : {before, screen, terminal}) {
        close(descriptor);
    }
    return text;
}

TEST(Progress, ShowsOnlyWhenAskedAndOnATerminal) {
    const std::string shown = on_terminal(true);
    EXPECT_NE(shown.find("25%  t = 0.25"), std::string::npos) << shown;
    EXPECT_NE(shown.find("left"), std::string::npos);
    EXPECT_EQ(on_terminal(false), "");
    testing::internal::CaptureStderr();
    solve(manufactured(rod, "DN"), {.t_end = 1, .step = 0.25, .progress = true});
    EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
}

TEST(Convergence, FindsTheOrderAgainstAnExactOrAFinerSolution) {
    const Problem problem = manufactured(Grid(Axis{0, 1, 100}), "DN");
    const Convergence exact = convergence_study(problem, {.t_end = 0.2, .step = 0.011}, 3, Exact{});
    const Convergence finer = convergence_study(problem, {.t_end = 0.2, .step = 0.011}, 3);
    ASSERT_EQ(exact.levels.size(), 3U);
    EXPECT_DOUBLE_EQ(exact.levels[2].step, 0.2 / 76);
    EXPECT_NEAR(exact.levels[2].order, 2, 0.1);
    EXPECT_NEAR(finer.levels[2].error / exact.levels[2].error, 1, 0.03);
    EXPECT_NEAR(
        convergence_study(problem, {.t_end = 1, .tolerance = 1e-5, .method = Method::strang}, 2)
            .levels[1]
            .order,
        1, 0.2);
    EXPECT_NE((std::ostringstream() << exact).str().find("2.632e-03"), std::string::npos);
    EXPECT_TRUE(throws([&] { convergence_study(problem, {.t_end = 1, .step = 1}, 0); }, "levels"));
}

} // namespace
} // namespace kryphi::test
