#include "daemon/hooks.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "base/encoding.hpp"
#include "daemon/request_fields.hpp"
#include "keeper/protocol.hpp"
#include "os/spawn.hpp"

namespace brood::daemon {
namespace {

using control::Json;

Json describe_job(const JobRecord& job, const NodeRecord& node, const std::string& folder) {
  const Submission& submission = job.submission;
  return {{"node", control::to_json(control::view_of(node, folder))},
          {"submitter", submission.submitter.name},
          {"restricted", node.persona && node.persona->restricted},
          {"params", unpack_environment(submission.params)},
          {"labels", submission.labels.empty() ? Json::object() : Json::parse(submission.labels)}};
}

// Every value that the job's nodes have for the plugin's keys.
Json values_in(const JobSpec& job, const std::string& plugin) {
  std::set<std::pair<std::string, std::string>> values;
  for_each_spec(*job.root, [&](const Spec& spec) {
    for (const auto* own : {&spec.plugin_values, &spec.settings->plugin_values}) {
      for (const PluginValue& value : *own) {
        if (value.plugin == plugin) values.emplace(value.key, value.json);
      }
    }
  });
  Json json = Json::object();
  for (const auto& [key, value] : values) json[key].push_back(Json::parse(value));
  return json;
}

// Every user and charge that the job's nodes have.
Json accounts_in(const JobSpec& job, const Json& root) {
  const Settings& top = *job.root->settings;
  std::set<Json> accounts;
  for_each_spec(*job.root, [&](const Spec& spec) {
    const Settings& own = *spec.settings;
    accounts.insert(Json{{"user", own.user == top.user ? root["user"] : Json(own.user)},
                         {"charge", own.charge == top.charge ? root["charge"] : Json(own.charge)}});
  });
  return accounts;
}

Result<> amend(const Json& verdict, Preferences& preferences) {
  if (verdict.contains("refuse")) return fail(verdict["refuse"].get<std::string>());
  Adjustment amended{{.priority = preferences.demand.priority}, {}};
  const auto text = [](const Json& value) {
    return value.is_string() ? value.get<std::string>() : value.dump();
  };
  if (auto read = verdict.contains("priority")
                      ? read_attribute("priority", text(verdict["priority"]), amended)
                      : Result<>();
      !read)
    return read;
  const Json limits = verdict.value("limits", Json::object());
  for (const auto& limit : limits.items()) {
    if (auto read = read_attribute("limits." + limit.key(), text(limit.value()), amended); !read)
      return read;
  }
  preferences.demand.priority = amended.tuning.priority;
  preferences.demand.limits.lower(amended.limits);
  preferences.charge = verdict.value("charge", preferences.charge);
  preferences.queue = verdict.value("queue", preferences.queue);
  preferences.queue_is_given = preferences.queue_is_given || verdict.contains("queue");
  return {};
}

Result<> alter(const Json& answer, Launch& launch) {
  if (answer.contains("refuse")) return fail(answer["refuse"].get<std::string>());
  const Json variables = answer.value("env", Json::object());
  for (const auto& variable : variables.items()) {
    const bool unsets = variable.value().is_null();
    launch.environment.push_back({unsets ? EnvRule::Kind::unset : EnvRule::Kind::set,
                                  variable.key(),
                                  unsets ? "" : variable.value().get<std::string>()});
  }
  if (answer.contains("command"))
    launch.command = {answer["command"].get<std::vector<std::string>>()};
  const auto prefix = answer.value("wrapper", std::vector<std::string>());
  launch.command.argv.insert(launch.command.argv.begin(), prefix.begin(), prefix.end());
  launch.first_process = answer.value("first_process", launch.first_process);
  launch.privileged = answer.contains("command") && answer.value("privileged", false);
  return {};
}

Json describe_errand(const Host& host, const Launch& launch) {
  const Json settings = Json::parse(host.settings, nullptr, false);
  return {{"host", host.name},
          {"settings", settings.is_discarded() ? Json() : settings},
          {"key", launch.route.value_or(Route{}).key},
          {"timeout", launch.timeout ? Json(to_seconds(*launch.timeout)) : Json()},
          {"grace", to_seconds(launch.stop.grace)},
          {"allowance", control::to_json(launch.terms.allowance)},
          {"keeper", os::helper_program(keeper::program_name).value_or("")},
          {"plugins_folder", os::shipped_plugins_folder()}};
}

Result<> take_route(const Json& answer, Launch& launch) {
  if (answer.contains("refuse")) return fail(answer["refuse"].get<std::string>());
  if (!launch.first_process.empty() || launch.privileged)
    return fail("another plugin needs this task to run on the supervisor's own host");
  Route route = launch.route.value_or(Route{});
  route.connect = answer.value("connect", std::vector<std::string>());
  route.courier = answer.value("courier", std::vector<std::string>());
  route.busy = answer.value("busy", "");
  route.lease = std::chrono::round<Duration>(
      std::chrono::duration<double>(std::clamp(answer.value("lease", 60.0), 1.0, 1e8)));
  if (route.connect.empty() == route.courier.empty())
    return fail("its answer needs either `connect` or `courier`");
  launch.route = std::move(route);
  return {};
}

// A plugin's answer may have any shape.
template <typename Use>
Result<> use_answer(const std::string& plugin, const Result<Json>& answer, Use use) {
  Result<> used;
  try {
    used = answer.and_then(use);
  } catch (const Json::exception& error) {
    used = fail(std::string("its answer is malformed: ") + error.what());
  }
  return used ? used : fail(plugin + ": " + printable(used.error().message));
}

}  // namespace

Json admit_input(const JobRecord& job, const NodeRecord& root, const std::string& folder,
                 const std::string& plugin) {
  Json input = describe_job(job, root, folder);
  input["values"] = values_in(*job.spec, plugin);
  input["accounts"] = accounts_in(*job.spec, input["node"]);
  return input;
}

Json prepare_input(const JobRecord& job, const NodeRecord& node, const std::string& folder,
                   const Launch& launch, const std::optional<Identity>& identity) {
  Json input = describe_job(job, node, folder);
  input.update({{"attempt", launch.attempt},
                {"restarted", node.progress.restarted},
                {"command", launch.command.argv},
                {"dir", launch.dir},
                {"search_path", unpack_environment(launch.base_environment.view())["PATH"]},
                {"uid", identity ? Json(identity->uid) : Json()},
                {"gid", identity ? Json(identity->gid) : Json()}});
  return input;
}

Json route_input(const JobRecord& job, const NodeRecord& node, const std::string& folder,
                 const Host& host, const Launch& launch, const std::optional<Identity>& identity) {
  Json input = describe_job(job, node, folder);
  input.update(describe_errand(host, launch));
  input["uid"] = identity ? Json(identity->uid) : Json();
  return input;
}

Result<> use_admit_answer(const std::string& plugin, const Result<Json>& answer,
                          Preferences& preferences) {
  return use_answer(plugin, answer,
                    [&](const Json& verdict) { return amend(verdict, preferences); });
}

Result<> use_prepare_answer(const std::string& plugin, const Result<Json>& answer, Launch& launch) {
  return use_answer(plugin, answer, [&](const Json& changes) { return alter(changes, launch); });
}

Result<> use_route_answer(const std::string& plugin, const Result<Json>& answer, Launch& launch) {
  return use_answer(plugin, answer, [&](const Json& way) { return take_route(way, launch); });
}

}  // namespace brood::daemon
