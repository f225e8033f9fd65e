// The accounting plugin. The journal says which nodes have changed, and their attempts are copied
// into the ledger, which takes each only once.
#include <mutex>
#include <set>

#include "budget.hpp"
#include "report.hpp"

namespace brood::accounting {
namespace {

using sdk::Json;
using sdk::text_at;

constexpr const char* declarations = R"({
  "description": "A ledger of every attempt, with costs and budgets.",
  "every_job": true, "whole_journal": true, "journal_first": true, "deadline": 120,
  "settings": {
    "accrue_every": {"format": "duration", "description": "How often what runs is entered."},
    "rates": {"type": "object", "description": "The price of each resource.", "properties": {
      "cpu_hour": {"format": "decimal"}, "elapsed_hour": {"format": "decimal"},
      "memory_gib_hour": {"format": "decimal"}, "io_gib": {"format": "decimal"},
      "thousand_lines": {"format": "decimal"}}},
    "budgets": {"type": "array", "description": "What may be spent in a period.", "items": {
      "type": "object", "properties": {
        "user": {}, "charge": {}, "period": {"enum": ["day", "week", "month", "year"]},
        "cost": {"format": "decimal"}, "cpu": {"format": "duration"},
        "action": {"enum": ["warn", "refuse"]}}}}},
  "commands": [{
    "name": "accounting", "summary": "Report use and cost from the ledger",
    "usage": "  brood accounting report [--by user|charge|queue|host|job|day|attempt]\n      [--since TIME] [--until TIME] [--format table|csv|json]"}]
})";

// The plugin may be loaded by its command, with no settings, and must not then price at nothing.
Rates remembered_rates(const std::string& file, const Json& settings) {
  const Json before =
      sdk::fs::exists(file) ? Json::parse(sdk::File::plain(file).read()) : Json::object();
  const Json rates = settings.value("rates", before);
  if (rates != before) sdk::write_durably(file, sdk::to_text(rates));
  return Rates(rates);
}

// A block's time is its steps'. Its own use is that of its conditions.
void measure(const Json& json, bool is_task, Attempt& attempt) {
  const Json& usage = json.at("own_usage");
  const auto count = [&](const char* key) {
    return usage.at(key).is_null() ? 0 : usage[key].get<std::int64_t>();
  };
  attempt.number = json.at("number").get<std::int64_t>();
  attempt.state = text_at(json, "state");
  attempt.started_at = sdk::parse_time(text_at(json, "started_at"));
  attempt.seen_at = sdk::parse_time(text_at(json, "ended_at"));
  attempt.max_rss_bytes = count("max_rss_bytes");
  const std::int64_t elapsed =
      is_task ? std::max<std::int64_t>(attempt.seen_at - attempt.started_at, 0) : 0;
  attempt.use = {std::llround(usage.at("cpu_seconds").get<double>() * 1e6),
                 elapsed,
                 static_cast<std::int64_t>(Money{attempt.max_rss_bytes} * elapsed / (1 << 20)),
                 count("read_bytes"),
                 count("write_bytes"),
                 count("lines")};
}

class Accounting {
 public:
  Accounting(sdk::Host host, const Json& settings)
      : host_(host),
        budgets_(settings.value("budgets", Json::array())),
        interval_(std::llround(settings.value("accrue_every", 300.0) * 1000)),
        ledger_(host.folder() + "/ledger.db",
                remembered_rates(host.folder() + "/rates.json", settings)) {
    for (const Json& budget : budgets_) {
      if (!budget.contains("cost") && !budget.contains("cpu"))
        throw std::runtime_error("a budget needs `cost` or `cpu`");
    }
  }

  void event(const Json& event) {
    const std::string kind = text_at(event, "event");
    if (event.at("id").is_number() &&
        (kind == "started" || kind == "retrying" || kind == "resumed" || kind == "ended"))
      changed_.insert(event["id"].get<std::int64_t>());
  }

  void flush() {
    std::vector<Attempt> attempts;
    for (const std::int64_t node : changed_) read_attempts(node, attempts);
    const std::lock_guard lock(mutex_);
    ledger_.enter(attempts);
    changed_.clear();
  }

  std::optional<std::chrono::milliseconds> tick() {
    const std::vector<std::int64_t> open = [&] {
      const std::lock_guard lock(mutex_);
      return ledger_.open_nodes();
    }();
    const auto now = std::chrono::steady_clock::now();
    if (open.empty() || now >= next_accrual_) {
      changed_.insert(open.begin(), open.end());
      flush();
      next_accrual_ = now + interval_;
    }
    if (open.empty()) return std::nullopt;
    return std::chrono::ceil<std::chrono::milliseconds>(next_accrual_ - now);
  }

  Json admit(const Json& input) {
    std::set<std::string> warnings;
    for (const Json& account : input.at("accounts")) {
      for (const Json& budget : budgets_) {
        const std::lock_guard lock(mutex_);
        const auto excess =
            find_excess(ledger_, budget, user_of(account, input), text_at(account, "charge"));
        if (excess && budget.value("action", "refuse") == "refuse") return {{"refuse", *excess}};
        if (excess) warnings.insert(*excess);
      }
    }
    for (const std::string& warning : warnings)
      host_.note(input.at("node").at("id"), warning, true);
    return Json::object();
  }

  sdk::Output command(const Json& input) {
    const std::lock_guard lock(mutex_);
    return sdk::with_usage(
        [&] { return sdk::Output{report(ledger_, sdk::Arguments(input), input.at("caller"))}; });
  }

 private:
  [[nodiscard]] std::string user_of(const Json& node, const Json& job) const {
    const std::string submitter = text_at(job, "submitter");
    if (!text_at(node, "user").empty()) return sdk::user_name(text_at(node, "user"));
    return submitter.empty() ? own_name_ : submitter;
  }

  void read_attempts(std::int64_t id, std::vector<Attempt>& attempts) {
    const std::lock_guard lock(mutex_);
    const auto answer = host_.find(
        {{"request", "attempts"}, {"target", id}, {"after", ledger_.last_closed_attempt(id)}});
    if (!answer) return ledger_.close(id);
    const Json& node = answer->at("node");
    const bool is_task = node.at("kind") == "task";
    Attempt attempt;
    attempt.node = id;
    attempt.job = node.at("job").get<std::int64_t>();
    attempt.path = text_at(node, "path");
    attempt.user = user_of(node, *answer);
    attempt.charge = text_at(node, "charge");
    attempt.host = text_at(node, "host");
    attempt.queue = text_at(*answer, "queue");
    for (const Json& ended : answer->at("attempts")) {
      measure(ended, is_task, attempt);
      if (is_task || attempt.use.cpu_us > 0) attempts.push_back(attempt);
    }
    if (!is_task || answer->at("running").is_null()) return;
    measure(answer->at("running"), is_task, attempt);
    attempt.is_open = true;
    attempts.push_back(attempt);
  }

  sdk::Host host_;
  Json budgets_;
  std::chrono::milliseconds interval_;
  std::string own_name_ = sdk::user_name(std::to_string(::geteuid()));
  std::set<std::int64_t> changed_;
  std::chrono::steady_clock::time_point next_accrual_;
  std::mutex mutex_;  // For the ledger.
  Ledger ledger_;
};

}  // namespace
}  // namespace brood::accounting

const brood_plugin* brood_plugin_entry() {
  return brood::sdk::entry<brood::accounting::Accounting>("accounting", BROOD_VERSION,
                                                          brood::accounting::declarations);
}
