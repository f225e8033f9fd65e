#include "daemon/plugin_requests.hpp"

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/strings.hpp"
#include "config/plugins.hpp"
#include "daemon/configuration.hpp"
#include "daemon/standpoint.hpp"
#include "os/clock.hpp"

namespace brood::daemon {
namespace {

using control::Json;

Json describe_caller(Desk& desk, const Request& request) {
  const Account& account = request.caller().account;
  const NodeRecord* task = desk.calling_task(request);
  return {{"uid", account.uid},
          {"gid", account.gid},
          {"name", account.name},
          {"operator", !desk.viewer_of(request.caller())},
          {"task", task != nullptr ? Json(task->id) : Json()}};
}

// A supervisor that has no file is told what the caller's says.
std::vector<PluginUse> offered_by(Desk& desk, const Request& request) {
  std::vector<PluginUse> offered;
  if (desk.engine().catalog() != nullptr || request.caller().is_guest) return offered;
  for (const Json& packed : request.body().value("plugins", Json::array())) {
    if (auto plugin = config::unpack_plugin(packed.get<std::string>()))
      offered.push_back(std::move(*plugin));
  }
  return offered;
}

void forward(Desk& desk, const RequestPtr& request, Plugin& plugin, const char* hook, Json input) {
  // Each takes one of the plugin's threads, and may wait for as long as it likes.
  constexpr std::size_t most_of_a_guest = 16;
  static std::map<UserId, std::size_t> open;
  const UserId uid = request->caller().account.uid;
  if (!plugin.has(hook))
    return desk.server().refuse(*request,
                                "the plugin " + plugin.use().name + " takes no " + hook + "s");
  if (request->caller().is_guest && open[uid] >= most_of_a_guest)
    return desk.server().refuse(*request, "this user has too many calls to plugins under way");
  input["caller"] = describe_caller(desk, *request);
  ++open[uid];
  const NodeRecord* task = desk.calling_task(*request);
  if (task != nullptr) desk.runtime().plugins().note_use(task->job, plugin.use().name);
  // Another plugin hands it work for that job.
  if (const Json job = input.value("job", Json());
      job.is_number_unsigned() && !request->caller().plugin.empty())
    desk.runtime().plugins().note_use(job.get<NodeId>(), plugin.use().name);
  const auto answered = [&desk, request, uid](const Result<Json>& answer) {
    --open[uid];
    answer ? desk.server().answer(*request, *answer)
           : desk.server().refuse(*request, answer.error().message);
  };
  // So that it can read of all that has happened.
  desk.runtime().recorder().when_stored([&desk, name = plugin.use().name, hook, answered,
                                         input = std::move(input)](const Result<>& /*stored*/) {
    Plugin* still = desk.runtime().plugins().load(name);
    still != nullptr ? still->ask({hook, answered, nullptr, false}, input)
                     : answered(fail("the plugin " + name + " has been removed"));
  });
}

void run_command(Desk& desk, const RequestPtr& request) {
  if (const auto from =
          request->caller().is_stranger ? standpoint_of(desk, *request) : Standpoint{};
      !from)
    return desk.server().refuse(*request, from.error().message);
  const Json& body = request->body();
  const auto name = body.at("name").get<std::string>();
  const auto args = body.value("args", std::vector<std::string>());
  const std::vector<PluginUse> offered = offered_by(desk, *request);
  std::vector<PluginUse> known = desk.runtime().plugins().loaded();
  known.insert(known.end(), offered.begin(), offered.end());
  const auto command = config::find_command(config::with_shipped(known), name, args);
  if (!command) return desk.server().refuse(*request, "unknown command " + quote(name));
  forward(desk, request, *desk.runtime().plugins().load(command->plugin, offered), "command",
          {{"name", name}, {"args", args}, {"dir", body.value("dir", "/")}});
}

Plugin* named_plugin(Desk& desk, const Request& request) {
  const auto name = request.body().at("plugin").get<std::string>();
  Plugin* plugin = desk.runtime().plugins().load(name, offered_by(desk, request));
  if (plugin == nullptr) desk.server().refuse(request, "no plugin is named " + quote(name));
  return plugin;
}

void release_plugin(Desk& desk, const RequestPtr& request) {
  Plugin* plugin = desk.is_operators(*request) ? named_plugin(desk, *request) : nullptr;
  if (plugin == nullptr) return;
  plugin->release();
  desk.note_deed(*request, desk.engine().journal_mark(), "release", "plugin " + plugin->use().name);
  desk.answer_when_stored(request, Json::object());
}

void note(Desk& desk, const RequestPtr& request) {
  constexpr std::size_t longest = 4096;
  const std::string text(
      first_bytes(request->body().at("text").get_ref<const std::string&>(), longest));
  const Event::Kind kind =
      request->body().value("warning", false) ? Event::Kind::warning : Event::Kind::message;
  desk.find_target(request, [&desk, request, text, kind](const Target& target) {
    const NodeRecord node = target.node.value_or(NodeRecord{});
    desk.engine().note_deed(
        os::now(), desk.engine().journal_mark(),
        {request->caller().signature(), text, target.name(), node.job, node.id, kind});
    desk.answer_when_stored(request, Json::object());
  });
}

void act_as(Desk& desk, const RequestPtr& request) {
  if (!desk.is_owners(*request)) return;
  const Json caller = request->body().value("caller", Json());
  const Account own = request->caller().account;
  desk.server().act_as(
      request->client(),
      caller.is_null() ? own
                       : Account{caller.at("uid").get<UserId>(), caller.at("gid").get<GroupId>(),
                                 caller.at("name").get<std::string>()},
      caller.is_null() ? request->body().value("plugin", "") : "");
  desk.server().answer(*request, Json::object());
}

// A plugin may remember a caller for longer than their rights last.
void tell_rights(Desk& desk, const RequestPtr& request) {
  desk.server().answer(*request, Json{{"caller", describe_caller(desk, *request)}});
}

}  // namespace

void handle_plugin_requests(Desk& desk) {
  Server& server = desk.server();
  server.handle_for_tasks("command",
                          [&desk](const RequestPtr& request) { run_command(desk, request); });
  server.handle("plugin", [&desk](const RequestPtr& request) {
    if (Plugin* plugin = named_plugin(desk, *request))
      forward(desk, request, *plugin, "request", request->body());
  });
  server.handle("plugins", [&desk](const RequestPtr& request) {
    desk.server().answer(*request, Json{{"plugins", desk.runtime().plugins().describe()}});
  });
  server.handle("release_plugin",
                [&desk](const RequestPtr& request) { release_plugin(desk, request); });
  server.handle("note", [&desk](const RequestPtr& request) { note(desk, request); });
  server.handle("whoami", [&desk](const RequestPtr& request) { tell_rights(desk, request); });
  server.handle("declared", [&desk](const RequestPtr& request) {
    desk.server().answer(*request, describe_declared(desk.engine().catalog()));
  });
  server.handle("act_as", [&desk](const RequestPtr& request) { act_as(desk, request); });
}

}  // namespace brood::daemon
