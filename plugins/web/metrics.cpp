#include "metrics.hpp"

#include <brood/text.hpp>

#include "api.hpp"

namespace brood::web {
namespace {

using Labels = std::vector<std::pair<const char*, std::string>>;

struct Metric {
  const char* name;  // One that ends in _total is a counter.
  const char* help;
};

constexpr Metric build_info{"build_info", "Always 1; the label has Brood's version."};
constexpr Metric live_jobs{"jobs", "Jobs that have not ended, by state."};
constexpr Metric tasks_running{"tasks_running",
                               "Tasks that have a process, here or on another host."};
constexpr Metric questions{"questions", "Questions that wait for an answer."};
constexpr Metric service_up{"service_up", "Whether the service is running and ready."};
constexpr Metric service_restarts{"service_restarts_total",
                                  "Restarts in the service's present run."};
constexpr Metric service_cpu{"service_cpu_seconds_total", "CPU time of the service's present run."};
constexpr Metric service_memory{"service_memory_bytes", "Resident memory of all its processes."};
constexpr Metric queue_running{"queue_running_jobs", "Jobs that have a slot in the queue."};
constexpr Metric queue_queued{"queue_queued_jobs", "Jobs that wait for a slot in the queue."};
constexpr Metric queue_slots{"queue_slots", "The queue's max_running, if it has one."};
constexpr Metric queue_held{"queue_held", "Whether the queue is held."};
constexpr Metric runs_ended{"runs_ended_total", "Runs that have ended, by name and state."};
constexpr Metric last_failed{"job_last_run_failed",
                             "Whether the job's latest finished run failed."};
constexpr Metric last_duration{"job_last_run_duration_seconds", "How long that run took."};
constexpr Metric last_success{"job_last_success_timestamp_seconds", "When the job last succeeded."};
constexpr Metric next_run{"job_next_run_timestamp_seconds", "When the job's schedule is next due."};
constexpr Metric plugin_up{"plugin_up", "Whether the plugin is running and healthy."};

class Exposition {
 public:
  void add(const Metric& metric, const Labels& labels, const Json& value) {
    const std::string name = std::string("brood_") + metric.name;
    std::string& text = families_[name];
    if (text.empty()) {
      text = "# HELP " + name + " " + metric.help + "\n# TYPE " + name +
             (name.ends_with("_total") ? " counter\n" : " gauge\n");
    }
    std::string pairs;
    for (const auto& [label, content] : labels)
      pairs += (pairs.empty() ? "{" : ",") + std::string(label) + "=\"" + escaped(content) + "\"";
    const Json number = value.is_boolean() ? Json(value == true ? 1 : 0) : value;
    text += name + pairs + (pairs.empty() ? " " : "} ") + number.dump() + "\n";
  }

  [[nodiscard]] std::string text() const {
    std::string all;
    for (const auto& [name, family] : families_) all += family;
    return all;
  }

 private:
  static std::string escaped(const std::string& content) {
    std::string text;
    for (const char c : sdk::printable(content))
      text.append(c == '"' || c == '\\' ? "\\" : "") += c;
    return text;
  }

  std::map<std::string, std::string> families_;
};

double seconds_at(const Json& json, const char* key) {
  return static_cast<double>(sdk::parse_time(sdk::text_at(json, key))) / 1000;
}

std::int64_t restarts_in(const Json& node) {
  if (node.at("kind") != "replicas")
    return std::max<std::int64_t>(node.at("attempts").get<std::int64_t>() - 1, 0);
  std::int64_t restarts = 0;
  for (const Json& replica : node.at("offspring")) restarts += restarts_in(replica);
  return restarts;
}

// One on another host has no `pid`.
bool is_running_task(const Json& node) {
  return !node.at("pid").is_null() || (node.at("kind") == "task" && !node.at("host").is_null() &&
                                       !node.at("attempt_started_at").is_null());
}

void add_service(Exposition& out, const Json& node) {
  const Labels labels{{"service", sdk::text_at(node, "name")}};
  out.add(service_up, labels, node.at("state") == "running");
  out.add(service_restarts, labels, restarts_in(node));
  out.add(service_cpu, labels, node.at("usage").at("cpu_seconds"));
  out.add(service_memory, labels,
          node.at("memory_bytes").is_null() ? Json(0) : node["memory_bytes"]);
}

// Returns the names of the services.
std::set<std::string> add_families(Exposition& out, const Call& call) {
  const Json answer = call.ask({{"request", "ps"}, {"idle", true}, {"count", 0}});
  std::map<std::string, std::int64_t> jobs{
      {"queued", answer.at("more_queued").get<std::int64_t>()}};
  for (const char* state :
       {"waiting", "starting", "running", "paused", "backoff", "stopping", "interrupted"})
    jobs[state] = 0;
  std::set<std::string> services;
  int tasks = 0;
  int asking = 0;
  const auto count = [&](const Json& node, std::size_t depth) {
    tasks += is_running_task(node) ? 1 : 0;
    asking += asks(node) ? 1 : 0;
    if (node.at("service") == false) {
      if (depth == 0 && !node.at("id").is_null()) ++jobs[sdk::text_at(node, "state")];
    } else if (node.at("id") == node.at("job") &&
               services.insert(sdk::text_at(node, "name")).second) {
      add_service(out, node);
    }
  };
  for (const char* part : {"nodes", "idle"}) {
    for (const Json& root : answer.at(part)) walk(root, count);
  }
  for (const auto& [state, number] : jobs) out.add(live_jobs, {{"state", state}}, number);
  out.add(tasks_running, {}, tasks);
  out.add(questions, {}, asking);
  return services;
}

void add_queues(Exposition& out, const Call& call) {
  const Json answer = call.ask({{"request", "queues"}, {"count", 0}});
  for (const Json& queue : answer.at("queues")) {
    const Labels labels{{"queue", sdk::text_at(queue, "name")}};
    out.add(queue_running, labels, queue.at("running"));
    out.add(queue_queued, labels, queue.at("queued"));
    out.add(queue_held, labels, queue.at("held"));
    if (!queue.at("max_running").is_null()) out.add(queue_slots, labels, queue["max_running"]);
  }
}

// The label is `name`, since Prometheus has a `job` of its own.
void add_job(Exposition& out, const Call& call, const std::string& name) {
  const Labels labels{{"name", name}};
  const Json last = latest_run(call, name, {"succeeded", "failed"});
  if (last.is_null()) return;
  const bool has_failed = last.at("state") == "failed";
  out.add(last_failed, labels, has_failed);
  if (!last.at("started_at").is_null()) {
    const double took = seconds_at(last, "ended_at") - seconds_at(last, "started_at");
    out.add(last_duration, labels, std::round(took * 1000) / 1000);
  }
  const Json good = has_failed ? latest_run(call, name, {"succeeded"}) : last;
  if (!good.is_null()) out.add(last_success, labels, seconds_at(good, "ended_at"));
}

}  // namespace

Metrics::Metrics(const sdk::Host& host)
    : cursor_(host.call({{"request", "journal"}, {"count", 0}}).at("after")) {}

Metrics::Counts Metrics::count_endings(const Call& call, const std::set<std::string>& names) {
  const std::lock_guard lock(mutex_);
  // From zero, or Prometheus would not see the first one as an increase.
  for (const std::string& name : names) {
    for (const char* state : {"succeeded", "failed", "stopped"}) endings_[{name, state}] += 0;
  }
  for (bool more = true; more;) {
    const Json page = call.ask({{"request", "journal"}, {"after", cursor_}});
    for (const Json& event : page.at("events")) {
      if (event.at("event") != "ended" || event.at("id") != event.at("job")) continue;
      const std::string path = sdk::text_at(event, "path");
      const std::string name = path.substr(path.rfind('/') + 1);
      ++endings_[{names.contains(name) ? name : "(other)", sdk::text_at(event, "state")}];
    }
    cursor_ = page.at("after");
    more = page.at("more") == true;
  }
  return endings_;
}

http::Response Metrics::scrape(const Call& call) {
  if (call.visitor.caller.at("operator") != true)
    throw http::Refusal(http::status::forbidden, "metrics are for operators");
  Exposition out;
  out.add(build_info, {{"version", BROOD_VERSION}}, 1);
  std::set<std::string> names = add_families(out, call);
  add_queues(out, call);
  const Json declared = call.ask({{"request", "declared"}});
  for (const Json& job : declared.at("jobs")) {
    names.insert(sdk::text_at(job, "name"));
    add_job(out, call, sdk::text_at(job, "name"));
  }
  for (const auto& [key, count] : count_endings(call, names))
    out.add(runs_ended, {{"name", key.first}, {"state", key.second}}, count);
  const Json timed = call.ask({{"request", "schedules"}});
  for (const Json& schedule : timed.at("schedules"))
    out.add(next_run, {{"name", sdk::text_at(schedule, "name")}}, seconds_at(schedule, "next_at"));
  const Json loaded = call.ask({{"request", "plugins"}});
  for (const Json& plugin : loaded.at("plugins"))
    out.add(plugin_up, {{"plugin", sdk::text_at(plugin, "name")}},
            plugin.at("health") == "running");
  return {.type = "text/plain; version=0.0.4; charset=utf-8", .body = out.text()};
}

}  // namespace brood::web
