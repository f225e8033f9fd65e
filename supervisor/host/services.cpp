#include "host/services.hpp"

#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "control/client.hpp"
#include "os/accounts.hpp"
#include "os/clock.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"
#include "records/queries.hpp"

namespace brood::host {
namespace {

using control::Json;

struct Tenant {
  os::StateFolder state{""};
  std::string name;
  std::string folder;
};

Tenant& tenant() {
  static Tenant only;
  return only;
}

std::string parent_of_task_folder(const Json& node) {
  return os::resolve(tenant().state.path(),
                     temp_folder_of(node.at("job").get<NodeId>(), node.at("id").get<NodeId>()) +
                         "." + tenant().name);
}

Result<Json> answer_query(const Json& caller, const Json& request) {
  thread_local records::Queries own(tenant().state, std::nullopt);
  std::optional<records::Queries> guests;
  if (!caller.is_null() && caller.at("operator") != true)
    guests.emplace(tenant().state,
                   Account{caller.at("uid").get<UserId>(), caller.at("gid").get<GroupId>()});
  Json pieces = Json::array();
  auto answer = (guests ? *guests : own).answer(request, [&](const Json& message) {
    pieces.push_back(message.at("output"));
  });
  if (answer && request["request"] == "logs") (*answer)["output"] = std::move(pieces);
  return answer;
}

int reply_with(brood_reply* reply, const Result<std::string>& text) {
  reply->write(reply, (text ? *text : text.error().message).c_str());
  return text ? 0 : 1;
}

void log_line(const char* text) {
  std::ignore = os::write_all(
      STDERR_FILENO, format_utc(os::wall_now()) + " brood: " + tenant().name + ": " + text + "\n");
}

int call_with_text(const char* caller, const char* request, brood_reply* answer) {
  try {
    return reply_with(answer, call_supervisor(caller != nullptr ? Json::parse(caller) : Json(),
                                              Json::parse(request))
                                  .map(control::to_line));
  } catch (const std::exception& error) {
    return reply_with(answer, fail(error.what()));
  }
}

int run_as(const char* user, void (*work)(void*), void* context, brood_reply* error) {
  const bool is_named = user != nullptr && *user != '\0';
  const auto done = os::identity_of(is_named ? std::optional(Persona{user, {}, {}}) : std::nullopt)
                        .and_then([&](const std::optional<Identity>& identity) {
                          return os::as_user(identity, [&] {
                            work(context);
                            return Result<>();
                          });
                        });
  return done ? 0 : reply_with(error, fail(done.error()));
}

int copy_field(const char* json, const char* pointer, char* buffer, std::size_t size) {
  try {
    const Json value = Json::parse(json).at(Json::json_pointer(pointer));
    const std::string other = value.is_null() ? "" : value.dump();
    const std::string text = value.is_string() ? value.get<std::string>() : other;
    if (text.size() >= size) return 1;
    buffer[text.copy(buffer, size)] = '\0';
    return 0;
  } catch (const std::exception&) {
    return 1;
  }
}

}  // namespace

const brood_host& open_services(const os::StateFolder& folder, const std::string& name) {
  tenant() = {folder, name, folder.of_plugin(name)};
  static const brood_host host{BROOD_ABI,
                               tenant().folder.c_str(),
                               log_line,
                               call_with_text,
                               run_as,
                               copy_field,
                               [](const char* /*name*/) -> const void* { return nullptr; }};
  return host;
}

Result<Json> call_supervisor(const Json& caller, const Json& request) {
  const auto name = request.at("request").get<std::string>();
  if (records::Queries::is_query(name)) return answer_query(caller, request);
  if (name == "task_folder") {
    const std::string parent = parent_of_task_folder(request.at("node"));
    const std::vector<std::string> users = os::list_folder(parent);
    return Json{{"folder", users.empty() ? Json() : Json(os::resolve(parent, users.front()))}};
  }
  // Only for the call, so that a supervisor which serves `brood run` can tell when it is alone.
  auto client = control::Client::connect_at_once(tenant().state);
  if (!client) return fail(client.error());
  const auto named =
      client->ask({{"request", "act_as"}, {"caller", caller}, {"plugin", tenant().name}});
  return named ? client->ask(request) : named;
}

Result<std::string> make_task_folder(const Json& node, const std::optional<Identity>& identity) {
  return tenant().state.make_users_folder(parent_of_task_folder(node), identity);
}

}  // namespace brood::host
