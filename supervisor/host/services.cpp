#include "host/services.hpp"

#include <deque>
#include <nlohmann/json.hpp>

#include "base/quantities.hpp"
#include "control/client.hpp"
#include "os/accounts.hpp"
#include "os/clock.hpp"
#include "os/credentials.hpp"
#include "os/files.hpp"
#include "policies/timetable.hpp"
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

std::optional<Account> guest_of(const Json& caller) {
  if (caller.is_null() || caller.at("operator") == true) return std::nullopt;
  return Account{caller.at("uid").get<UserId>(), caller.at("gid").get<GroupId>()};
}

// They are kept, so that a thread can ask for `more` of a log.
records::Queries& queries_for(const Json& caller) {
  thread_local records::Queries own(tenant().state, std::nullopt);
  thread_local std::optional<records::Queries> guests;
  thread_local std::pair<UserId, GroupId> last_guest;
  const auto guest = guest_of(caller);
  if (!guest) return own;
  const std::pair ids(guest->uid, guest->gid);
  if (std::exchange(last_guest, ids) != ids || !guests) guests.emplace(tenant().state, guest);
  return *guests;
}

Result<Json> answer_query(const Json& caller, const Json& request) {
  const auto weight_of = [](const Json& piece) {
    constexpr std::size_t other_fields = 1024;
    return piece.at("text").get_ref<const std::string&>().size() + other_fields;
  };
  const std::size_t most = request.value("last_bytes", SIZE_MAX);
  std::deque<Json> pieces;
  std::size_t bytes = 0;
  auto answer = queries_for(caller).answer(request, [&](const Json& message) {
    bytes += weight_of(pieces.emplace_back(message.at("output")));
    for (; bytes > most && pieces.size() > 1; pieces.pop_front())
      bytes -= weight_of(pieces.front());
  });
  if (answer && request["request"] == "logs")
    (*answer)["output"] =
        Json::array_t(std::move_iterator(pieces.begin()), std::move_iterator(pieces.end()));
  return answer;
}

Result<Json> list_schedules(const Json& caller) {
  auto archive = store::Archive::open(tenant().state);
  if (!archive) return fail(archive.error());
  if (const auto guest = guest_of(caller)) archive->set_viewer(guest->uid);
  return archive->remembered().map([](const Remembered& known) {
    Json schedules = Json::array();
    for (const ScheduleRecord& schedule : known.schedules) {
      const WallTime next = policies::coming_times(schedule, os::now(), 1).front();
      schedules.push_back({{"name", schedule.name}, {"next_at", format_utc(next)}});
    }
    return Json{{"schedules", std::move(schedules)}};
  });
}

// Connections are short, so that a supervisor which serves `brood run` can tell when it is alone.
Result<control::Client> connect_as(const Json& caller) {
  auto client = control::Client::connect_at_once(tenant().state);
  if (!client) return client;
  const auto named =
      client->ask({{"request", "act_as"}, {"caller", caller}, {"plugin", tenant().name}});
  if (!named) return fail(named.error());
  return client;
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

int open_subscription(const char* caller, brood_reply* error) {
  try {
    auto client = connect_as(caller != nullptr ? Json::parse(caller) : Json());
    const auto subscribed = client ? client->ask({{"request", "subscribe"}}) : fail(client.error());
    if (subscribed) {
      if (os::Fd copy = os::duplicate(client->fd())) return copy.release();
    }
    reply_with(error,
               subscribed ? os::system_failure("cannot subscribe") : fail(subscribed.error()));
  } catch (const std::exception& thrown) {
    reply_with(error, fail(thrown.what()));
  }
  return -1;
}

const void* find_extension(const char* name) {
  static const brood_subscriptions subscriptions{open_subscription};
  return std::string_view(name) == "subscriptions" ? &subscriptions : nullptr;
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
  static const brood_host host{
      BROOD_ABI,  tenant().folder.c_str(), log_line, call_with_text, run_as,
      copy_field, find_extension};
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
  if (name == "schedules") return list_schedules(caller);
  return connect_as(caller).and_then([&](control::Client client) { return client.ask(request); });
}

Result<std::string> make_task_folder(const Json& node, const std::optional<Identity>& identity) {
  return tenant().state.make_users_folder(parent_of_task_folder(node), identity);
}

}  // namespace brood::host
