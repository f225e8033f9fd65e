#include "system/small_volume.hpp"

namespace brood::test {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;

using FullDisk = WithSmallVolume;

const std::string talker =
    "services:\n  s:\n    log: {file: logs/s.log}\n    run: for gate in one two three; do until [ "
    "-e $gate ]; do sleep 0.01; done; seq -f $gate%g 5000; touch $gate.said; done; sleep 600\n";

TEST_F(FullDisk, R13_TasksGoOnAndLostLogBytesAreCounted) {
  if (!mount_small_volume("logs")) GTEST_SKIP() << "needs root, to mount a small volume";
  up(talker);
  wait_for_status("s", "running");
  fill();
  write("one", "");
  const std::size_t said = shell("seq -f one%g 5000").out.size();
  wait_until("the loss is counted", [&] { return show("s")["usage"]["lost_log_bytes"] == said; });
  EXPECT_THAT(brood({"journal"}).out, HasSubstr("s warning: some of its output could not be kept"));
  EXPECT_THAT(brood({"ps"}).out, HasSubstr("of output could not be logged"));
  make_room();
  write("two", "");
  wait_for_text("logs/s.log", "two5000\n");
  EXPECT_EQ(output_of("s"), shell("seq -f two%g 5000").out);
  EXPECT_EQ(show("s")["attempts"], 1);
}

TEST_F(FullDisk, R13_LoggingRecoversWhenItsFolderIsDeleted) {
  up(talker);
  write("one", "");
  wait_for_text("logs/s.log", "one5000\n");
  const std::size_t deleted = read("logs/s.log").size();
  std::filesystem::remove_all(path("logs"));
  write("two", "");
  wait_for_text("logs/s.log", "two5000\n");
  wait_until("the loss is counted",
             [&] { return show("s")["usage"]["lost_log_bytes"] == deleted; });
}

TEST_F(FullDisk, R14_NothingIsAcknowledgedOrStartedUnlessItIsStored) {
  if (!mount_small_volume(".brood")) GTEST_SKIP() << "needs root, to mount a small volume";
  up("services: {s: tail -f /dev/null, t: sleep 600}\njobs: {quick: touch wrong, j: {steps: ['" +
     await_go + "; touch first', touch second]}}");
  must_do({"submit", "j"});
  for (const char* target : {"j/step-1", "s", "t"}) wait_for_status(target, "running");
  const int service = pid_of("s");
  fill();
  const Finished refused = brood({"submit", "quick"});
  EXPECT_THAT(refused, ExitsWith(1));
  EXPECT_THAT(refused.err, HasSubstr("cannot be stored"));
  EXPECT_EQ(refused.out, "");

  write("go", "");
  wait_for_file("first");
  EXPECT_THAT(brood({"stop", "t"}).err, HasSubstr("not stored"));
  wait_for_processes("sleep", 0);
  EXPECT_FALSE(has("second"));
  EXPECT_EQ(status("j/step-1"), "running");
  EXPECT_THAT(brood({"doctor"}), ExitsWith(1));

  make_room();
  must_do({"wait", "j"});
  EXPECT_TRUE(has("second"));
  EXPECT_EQ(pid_of("s"), service);
  EXPECT_THAT(query({"history", "quick"}), IsEmpty());
  EXPECT_FALSE(has("wrong"));
}

TEST_F(FullDisk, AResultOutlastsAFullDiskAndADeadSupervisorTogether) {
  if (!mount_small_volume(".brood")) GTEST_SKIP() << "needs root, to mount a small volume";
  up("jobs: {j: '" + await_go + "; touch ended; exit 9'}");
  must_do({"submit", "j"});
  wait_for_status("j", "running");
  fill();
  kill_supervisor();
  write("go", "");
  wait_for_file("ended");
  wait_for_processes("sh", 0);
  EXPECT_EQ(status("j"), "running");
  make_room();
  up();
  EXPECT_THAT(brood({"wait", "j"}), ExitsWith(9));
}

TEST_F(FullDisk, ATaskWaitsForAPluginThatHasNoRoom) {
  if (!mount_small_volume(".brood/plugins")) GTEST_SKIP() << "needs root, to mount a small volume";
  up("plugins: {print: {routes: {default: {folder: out}}}}\njobs: {j: {print: {}, run: touch "
     "ran}}");
  must_do({"print", "list"});
  fill();
  must_do({"submit", "j"});
  wait_until("the attempt has begun", [&] { return show("j")["attempts"] == 1; });
  wait_until("the plugin is stuck",
             [&] { return brood({"plugins"}).out.find("stuck") != std::string::npos; });
  EXPECT_FALSE(has("ran"));
  make_room();
  must_do({"wait", "j"});
  EXPECT_EQ(show("j")["attempts"], 1);
}

TEST_F(FullDisk, RecordsCanStillBeRead) {
  if (!mount_small_volume(".brood")) GTEST_SKIP() << "needs root, to mount a small volume";
  job("run: exit 0");
  must_do({"run"});
  fill();
  EXPECT_EQ(status("j"), "succeeded");
}

TEST_F(FullDisk, ARunCanStillBeEnded) {
  if (!mount_small_volume(".brood")) GTEST_SKIP() << "needs root, to mount a small volume";
  job("{run: sleep 600, finally: ['true']}");
  Child run = start_brood({"run"});
  wait_for_status("j", "running");
  fill();
  run.signal(SIGTERM);
  EXPECT_THAT(run.wait(), ExitsWith(143));
  wait_for_processes("sleep", 0);
}

}  // namespace
}  // namespace brood::test
