#include <random>
#include <thread>

#include "system/supervised.hpp"

namespace brood::test {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class Accounting : public Supervised {
 protected:
  Json report(const std::string& by, Words more = {}) {
    more.insert(more.begin(), {"accounting", "report", "--by", by});
    return query(more);
  }
};

TEST_F(Accounting, AgreesWithTime) {
  write("brood.yaml", R"(plugins: {accounting: {}}
jobs:
  j: /usr/bin/time -o time -f '[%U, %S, %M, %O]' /usr/bin/python3 work.py)");
  write("work.py",
        "import os, time\nheld = b'x' * (100 << 20)\nwith open('file', 'wb') as f: f.write(held[:8 "
        "<< 20]); f.flush(); os.fsync(f)\nwhile time.process_time() < 1.5: pass\n");
  must_do({"run"});
  const auto time = Json::parse(read("time")).get<std::vector<double>>();
  const Json row = report("job").at(0);
  const auto close_to = [](double value) { return testing::DoubleNear(value, value * 0.05); };
  EXPECT_THAT(row["cpu_seconds"].get<double>(), close_to(time[0] + time[1]));
  EXPECT_THAT(row["max_rss_bytes"].get<double>(), close_to(time[2] * 1024));
  EXPECT_THAT(row["write_bytes"].get<double>(), close_to(time[3] * 512));
}

TEST_F(Accounting, HasOneRowForEachAttemptAfterRandomKills) {
  up(R"(plugins: {accounting: {accrue_every: 10ms}}
jobs:
  j:
    for_each: [a, b, c, d]
    parallel: 2
    steps: [{run: 'echo line; sleep 0.02; [ $BROOD_ATTEMPT = 3 ]', retries: 2, backoff: {initial: 1ms}}])");
  std::mt19937 random(6);  // NOLINT(cert-msc51-cpp)
  Words jobs;
  for (int round = 0; round < 20; ++round) {
    jobs.push_back(must_do({"submit", "j"}));
    std::this_thread::sleep_for(std::chrono::milliseconds(random() % 150));
    kill_supervisor();
    up();
  }
  std::map<std::pair<int, int>, Json> history;
  const std::function<void(const Json&)> gather = [&](const Json& node) {
    for (const Json& below : node["offspring"]) gather(below);
    if (node["kind"] != "task") return;
    const Json whole = show(node["id"].dump());
    for (const Json& attempt : whole["attempt_history"])
      history[{node["id"], attempt["number"]}] = attempt;
  };
  for (const std::string& job : jobs) {
    must_do({"wait", job});
    gather(show(job));
  }
  const Json rows = report("attempt");
  EXPECT_EQ(history.size(), 20 * 4 * 3);
  ASSERT_EQ(rows.size(), history.size());
  for (const Json& row : rows) {
    const Json& attempt = history.at({row["id"], row["attempt"]});
    EXPECT_EQ(row["state"], attempt["state"]);
    EXPECT_EQ(row["lines"], attempt["usage"]["lines"]);
    EXPECT_EQ(row["cpu_seconds"], attempt["usage"]["cpu_seconds"]);
  }
}

TEST_F(Accounting, OutlastsTheHistoryAndCostsExactly) {
  write("brood.yaml", R"(plugins: {accounting: {rates: {thousand_lines: 100.000001}}}
jobs: {j: {charge: '=SUM(A1),"x";@y', history: {keep: 1}, steps: [echo one]}})");
  for (int run = 0; run < 3; ++run) must_do({"run"});
  EXPECT_EQ(query({"history"}).size(), 1);
  const Json row = report("queue").at(0);
  EXPECT_EQ(row["attempts"], 3);
  EXPECT_EQ(row["cost"], "0.300000003");
  EXPECT_THAT(
      lines_of(must_do({"accounting", "report", "--by", "charge", "--format", "csv"})).at(1),
      testing::StartsWith(R"("'=SUM(A1),""x"";'@y",3,)"));
  EXPECT_THAT(must_do({"accounting", "report"}),
              AllOf(HasSubstr("USER"), HasSubstr("0.300000003")));
  EXPECT_EQ(report("job", {"--since", "1h"}).size(), 1);
  EXPECT_EQ(report("job", {"--until", "2001-02-03"}).size(), 0);
  EXPECT_THAT(brood({"accounting", "report", "--since", "2026-02-30"}), ExitsWith(2));
}

TEST_F(Accounting, AccruesARunningService) {
  up("plugins: {accounting: {accrue_every: 50ms}}\nservices: {s: 'while :; do :; done'}");
  wait_until("it has been charged", [&] { return report("attempt")[0]["cpu_seconds"] > 0.2; });
  EXPECT_EQ(report("attempt")[0]["state"], "running");
  must_do({"stop", "s"});
  const Json rows = report("attempt");
  ASSERT_EQ(rows.size(), 1);
  EXPECT_EQ(rows[0]["cpu_seconds"], show("s")["usage"]["cpu_seconds"]);
}

TEST_F(Accounting, BudgetsWarnOrRefuse) {
  up(R"(plugins:
  accounting:
    rates: {thousand_lines: 1000}
    budgets:
      - {charge: lab, period: year, cost: 2}
      - {user: '*', period: year, cost: 1, action: warn}
jobs:
  j: {charge: lab, run: echo one}
  other: echo one
  nested: {steps: [{charge: lab, run: echo one}]})");
  must_do({"submit", "j", "--wait"});
  must_do({"submit", "j", "--wait"});
  EXPECT_THAT(must_do({"journal", "j"}), HasSubstr("has used 1.00 this year, of a budget of 1.00"));
  EXPECT_THAT(brood({"submit", "j"}).err,
              HasSubstr("the charge lab has used 2.00 this year, of a budget of 2.00"));
  EXPECT_THAT(brood({"submit", "other", "--charge", "lab"}).err, HasSubstr("the charge lab"));
  EXPECT_THAT(brood({"submit", "nested"}).err, HasSubstr("the charge lab"));
  must_do({"submit", "other", "--wait"});
}

}  // namespace
}  // namespace brood::test
