#include "soak/soak.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include <csignal>

#include "base/strings.hpp"
#include "os/files.hpp"

namespace brood::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr std::size_t tasks_in_a_round = 11;
const std::string hostile_text =
    "$(touch spliced) `touch spliced`; ${HOME} '\"; DROP TABLE nodes; é";

std::size_t number_in_variable(const char* name, std::size_t otherwise) {
  const char* value = std::getenv(name);
  return value != nullptr ? parse_integer<std::size_t>(value).value() : otherwise;
}

std::string changing_service(const std::string& word) {
  return "services: {changing: {backoff: {initial: 10ms, max: 100ms}, run: echo " + word +
         " > word; exec sleep 86400}}";
}

Words processes_of_round(const std::string& folder) {
  Words names;
  for (const auto& process : os::descendants_of(::getpid())) {
    const std::string variables =
        '\0' + os::read_file(os::proc_path(process.pid, "environ"), 1U << 20U).value_or("");
    if (variables.find('\0' + ("round=" + folder) + '\0') != std::string::npos)
      names.push_back(process.name);
  }
  return names;
}

}  // namespace

Soak::Soak() : seed_(number_in_variable("BROOD_SOAK_SEED", 1)), dice_(seed_) {}

std::size_t Soak::laps() { return number_in_variable("BROOD_SOAK_LAPS", 1); }

void Soak::SetUp() {
  if (!mount_small_volume(".brood", 64)) GTEST_SKIP() << "needs root, to mount a small volume";
  for (const std::string file : {"brood.yaml", "task.sh"})
    std::filesystem::copy_file(SOURCE_FOLDER "/tests/soak/" + file, path(file));
  write("changing.yaml", changing_service("first"));
  // AddressSanitizer would hold freed memory back, which looks like growth.
  for (std::string& variable : environment) {
    if (variable.starts_with("ASAN_OPTIONS=")) variable += ":quarantine_size_mb=1";
  }
  up();
  check_services();
}

void Soak::TearDown() {
  if (HasFailure())
    std::cout << brood({"ps"}).out << brood({"journal", "-n", "90"}).out
              << read(".brood/supervisor.log");
  WithSmallVolume::TearDown();
}

void Soak::play(std::vector<Mishap> mishaps) {
  while (!mishaps.empty() && !HasFailure()) {
    std::swap(mishaps.back(), mishaps[dice_.below(mishaps.size())]);
    play_round(mishaps.back());
    mishaps.pop_back();
  }
}

void Soak::play_round(Mishap mishap) {
  Round round{"round-" + std::to_string(++rounds_), mishap};
  std::cout << "seed " << seed_ << ", " << round.folder << ": " << name_of(mishap) << std::endl;
  const int steady = pid_of("steady");

  // Until it is opened, no job can end.
  write(round.folder + "/gate", "");
  os::Fd gate = os::open_file(path(round.folder + "/gate"), O_RDONLY).value();
  ASSERT_EQ(::flock(gate.get(), LOCK_EX), 0);
  for (const char* job : {"chain", "relay"}) {
    const Finished submitted = submit(job, round.folder);
    ASSERT_THAT(submitted, ExitsWith(0));
    round.jobs.emplace_back(trim(submitted.out));
  }
  const std::size_t moment = dice_.below(tasks_in_a_round);
  wait_until("tasks start",
             [&] { return lines_of(read(round.folder + "/starts")).size() >= moment; });
  strike(round);
  gate.reset();

  for (const std::string& job : round.jobs) EXPECT_THAT(brood({"wait", job}), ExitsWith(0));
  EXPECT_THAT(processes_of_round(round.folder), IsEmpty());
  std::vector<Json> tasks;
  for (const std::string& job : round.jobs)
    check_endings(round, Json::parse(must_do({"summary", job, "--format", "json"}))["job"], tasks);
  check_starts(round, tasks);
  check_exchanges(round);
  check_text(round);
  check_ledger(tasks);
  check_services();
  EXPECT_TRUE(round.loses_tasks || pid_of("steady") == steady);
}

// With the ballast, whatever is kept of a job by mistake soon shows.
Finished Soak::submit(const std::string& job, const std::string& folder) {
  return brood({"submit", job, "-p", "round=" + folder, "-p", "text=" + hostile_text, "-p",
                "ballast=" + folder + std::string(60'000, 'b')});
}

void Soak::strike(Round& round) {
  switch (round.mishap) {
    case Mishap::reload:
      return reload(round.folder);
    case Mishap::full_disk:
      return fill_disk(round, [] {});
    case Mishap::keeper_killed:
      return kill_keepers(round);
    case Mishap::plugin_killed:
      return kill_plugin();
    case Mishap::upgrade:
      must_do({"upgrade"});
      return;
    case Mishap::supervisor_killed:
      kill_supervisor();
      break;
    case Mishap::supervisor_killed_on_full_disk:
      fill_disk(round, kill_supervisor);
      break;
    case Mishap::supervisor_and_keeper_killed:
      kill_supervisor();
      kill_keepers(round);
      break;
    case Mishap::power_cut:
      round.loses_tasks = round.loses_files = true;
      cut_power();
      break;
  }
  up();
}

// The store may have room left inside its files, so a job is either refused or kept. One that is
// kept may then wait for a plugin that has no room.
void Soak::fill_disk(Round& round, const std::function<void()>& meanwhile) {
  round.loses_files = true;
  fill();
  Child late = start_brood({"submit", "late", "-p", "round=" + round.folder});
  const auto is_kept = [&] {
    return brood({"show", "late", "--json"}).out.find('"' + round.folder + '"') !=
           std::string::npos;
  };
  wait_until("the job is refused or kept", [&] { return !late.err().empty() || is_kept(); });
  round.has_late_job = is_kept();
  EXPECT_TRUE(round.has_late_job || late.wait().err.find("cannot be stored") != std::string::npos);
  meanwhile();
  make_room();
}

void Soak::reload(const std::string& word) {
  write("changing.yaml", changing_service(word));
  must_do({"reload"});
  wait_for_text("word", word + "\n");
}

void Soak::kill_keepers(Round& round) {
  round.loses_tasks = true;
  const auto keepers = processes("brood-keeper");
  for (int shot = 0; shot < 3; ++shot) os::signal_process(dice_.pick(keepers), SIGKILL);
}

void Soak::kill_plugin() {
  std::vector<os::ProcessStatus> plugins;
  wait_until("a plugin runs", [&] { return !(plugins = processes("brood-plugin")).empty(); });
  os::signal_process(dice_.pick(plugins), SIGKILL);
}

// Every ending has a cause and a bill, and a task runs again only if it was cut short.
void Soak::check_endings(const Round& round, const Json& node, std::vector<Json>& tasks) {
  for (const Json& below : node["offspring"]) check_endings(round, below, tasks);
  if (node["kind"] != "task") return;
  tasks.push_back(node);
  const Json& attempts = node["attempt_history"];
  ASSERT_EQ(attempts.size(), node["attempts"].get<std::size_t>()) << node;
  EXPECT_TRUE(round.loses_tasks || attempts.size() == 1) << node;
  for (const Json& attempt : attempts) {
    const bool succeeded = attempt["state"] == "succeeded";
    EXPECT_EQ(attempt["cause"].is_null(), succeeded) << node;
    EXPECT_TRUE(succeeded || !attempt["reason"].get<std::string>().empty()) << node;
    EXPECT_TRUE(!succeeded || attempt == attempts.back()) << node;
    EXPECT_TRUE(attempt["exit_code"].is_null() || attempt["usage"]["max_rss_bytes"].get<int>() > 0)
        << node;
  }
  if (node["name"] == "d") {
    EXPECT_TRUE(node["exit_code"] == 7 || (round.loses_tasks && node["cause"] == "lost")) << node;
  }
}

// Nothing starts without an attempt on record, out of order, or while its last attempt lives.
void Soak::check_starts(const Round& round, std::span<const Json> tasks) {
  const Words starts = lines_of(read(round.folder + "/starts"));
  for (const Json& task : tasks)
    EXPECT_LE(std::ranges::count(starts, task["path"].get<std::string>()),
              task["attempts"].get<int>())
        << task;
  EXPECT_TRUE(round.loses_tasks || starts.size() == tasks_in_a_round) << join(starts, " ");
  Words links = starts;
  std::erase_if(links, [](const std::string& start) { return !start.starts_with("chain/links/"); });
  EXPECT_TRUE(std::ranges::is_sorted(links)) << join(links, " ");
  EXPECT_EQ(read("overlaps"), "");

  if (round.has_late_job) must_do({"wait", "late"});
  EXPECT_EQ(has(round.folder + "/late"), round.has_late_job);
}

// A call has its effect exactly once, unless its task runs twice.
void Soak::check_exchanges(const Round& round) {
  if (round.loses_tasks) return;
  EXPECT_EQ(read(round.folder + "/taken"), "1\n2\n3\n4\n5\n");
  EXPECT_EQ(read(round.folder + "/turns"), "in\nout\nin\nout\nin\nout\nin\nout\n");
  EXPECT_EQ(read(round.folder + "/births"), "born\n");
}

void Soak::check_text(const Round& round) {
  EXPECT_EQ(read(round.folder + "/text"), hostile_text);
  EXPECT_FALSE(has("spliced") || has(round.folder + "/spliced"));
  if (round.loses_files) return;
  EXPECT_THAT(output_of("chain/links/a"), HasSubstr(hostile_text + "\n"));
  Words printed;
  wait_until("the file is printed", [&] {
    printed =
        lines_of(shell("for f in printed/*/*" + round.folder + "; do cat $f && echo; done").out);
    return !printed.empty();
  });
  EXPECT_THAT(printed, ElementsAre(hostile_text));
}

void Soak::check_ledger(std::span<const Json> tasks) {
  wait_until("the ledger has one row for each attempt", [&] {
    const Json rows =
        Json::parse(must_do({"accounting", "report", "--by", "attempt", "--format", "json"}));
    return std::ranges::all_of(tasks, [&](const Json& task) {
      const auto is_its = [&](const Json& row) { return row["id"] == task["id"]; };
      return std::ranges::count_if(rows, is_its) == task["attempts"].get<std::ptrdiff_t>();
    });
  });
}

// Each is back, has one orphan, and hears its events.
void Soak::check_services() {
  for (const char* service : {"steady", "bell", "changing"}) wait_for_status(service, "running");
  wait_for_processes("tail", 2);
  const std::size_t size = 60'000 + rounds_;
  must_do({"notify", "bell", std::string(size, 'n')});
  wait_until("the handler has run",
             [&] { return output_of("bell").find(std::to_string(size)) != std::string::npos; });
}

}  // namespace brood::test
