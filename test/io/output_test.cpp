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
                       ".vti, .vtr, .npy, .csv and .png"));
    EXPECT_TRUE(
        throws([&] { constant(1).write(scratch / "none/u.csv"); }, "none/u.csv", "No such file"));
    EXPECT_TRUE(throws([&] { return TimeSeries(scratch / "u.vti"); }, ".pvd"));
    EXPECT_EQ(scratch.files(), 0);
    constant(1).write(scratch / "real.csv");
    std::filesystem::create_symlink("real.csv", scratch / "link.csv");
    constant(7).write(scratch / "link.csv");
    EXPECT_TRUE(contents(scratch / "real.csv").ends_with(",7\n"));
}

TEST(Files, ALinkToNothingYetIsWrittenThrough) {
    const Scratch scratch;
    std::filesystem::create_directory(scratch / "store");
    std::filesystem::create_symlink("store/next.csv", scratch / "first.csv");
    std::filesystem::create_symlink("real.csv", scratch / "store/next.csv");
    constant(7).write(scratch / "first.csv");
    EXPECT_TRUE(std::filesystem::is_symlink(scratch / "first.csv"));
    EXPECT_TRUE(contents(scratch / "store/real.csv").ends_with(",7\n"));
    std::filesystem::create_symlink("loop.csv", scratch / "loop.csv");
    EXPECT_TRUE(throws([&] { constant(1).write(scratch / "loop.csv"); }, "loop.csv", "links"));
    EXPECT_TRUE(std::filesystem::is_symlink(scratch / "loop.csv"));
}

TEST(Files, AReadOnlyFileStaysAsItIs) {
    const Scratch scratch;
    const auto protect = [&](const char* name) {
        std::filesystem::permissions(scratch / name, std::filesystem::perms::owner_read);
        return contents(scratch / name);
    };
    constant(1).write(scratch / "u.csv");
    const std::string table = protect("u.csv");
    EXPECT_TRUE(throws([&] { constant(2).write(scratch / "u.csv"); }, "u.csv", "read-only"));
    EXPECT_EQ(contents(scratch / "u.csv"), table);

    TimeSeries series(scratch / "run.pvd");
    series.add(constant(1, 0));
    series.add(constant(1, 1));
    const std::string later = protect("run_0001.vti");
    series.add(constant(2, 0));
    EXPECT_EQ(contents(scratch / "run_0001.vti"), later);
    const std::string first = contents(scratch / "run_0000.vti");
    protect("run.pvd");
    EXPECT_TRUE(throws([&] { series.add(constant(3, 0)); }, "run.pvd", "read-only"));
    EXPECT_EQ(contents(scratch / "run_0000.vti"), first);
}

TEST(Files, NoTwoColumnsOfACsvShareAName) {
    System<4> model(rod);
    for (Index s = 0; const char* name : {"x", "y", "x_", "z"}) {
        model.species(s++).name(name).initial(1.0);
    }
    const Scratch scratch;
    solve(model, {.t_end = 0, .step = 1}).write(scratch / "u.csv");
    EXPECT_TRUE(contents(scratch / "u.csv").starts_with("x,y,x__,y_,x_,z\n"));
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

} // namespace
} // namespace kryphi::test
