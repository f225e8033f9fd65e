#include "daemon/pleas.hpp"

#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "base/encoding.hpp"
#include "base/quantities.hpp"
#include "base/strings.hpp"
#include "config/reader.hpp"
#include "control/attributes.hpp"
#include "daemon/request_fields.hpp"

namespace brood::daemon {
namespace {

using control::Json;

constexpr std::size_t most_names = 100;
constexpr std::size_t longest_text = 4096;

Result<std::string> read_text(const Json& body, const char* key, std::size_t longest) {
  std::string text = unescape_bytes(body.value(key, ""));
  if (text.size() > longest)
    return fail("the " + std::string(key) + " passes the limit of " +
                std::to_string(longest >> 10U) + " KiB");
  if (text.find('\0') != std::string::npos)
    return fail("the " + std::string(key) + " has a NUL byte");
  return text;
}

Result<> read_value(const Json& body, const char* key, std::size_t longest, Plea& plea) {
  return read_text(body, key, longest).map([&](std::string text) {
    plea.petition.call.text = std::move(text);
  });
}

Result<> read_names(const Json& body, std::size_t least, std::size_t most, Plea& plea) {
  std::vector<std::string>& names = plea.petition.names;
  names = body.contains("name") ? std::vector{body["name"].get<std::string>()}
                                : body.value("names", std::vector<std::string>());
  if (names.size() < least || names.size() > most)
    return fail(most == 1 ? "expected one name" : "expected 1 to " + counted(most, "name"));
  for (const std::string& name : names) {
    if (auto checked = check_shared_name(name); !checked) return checked;
  }
  return {};
}

Result<> read_event(const Json& body, Plea& plea) {
  const auto action = body.at("action").get<std::string>();
  Call& call = plea.petition.call;
  const auto verb = action == "wait" || action == "test" ? Verb::await : enum_named<Verb>(action);
  if (!verb || *verb < Verb::cause || *verb > Verb::take || action == "await")
    return fail("unknown action " + quote(action));
  call.verb = *verb;
  call.resets = body.value("reset", false);
  plea.petition.acknowledged = body.value("ack", false);
  return read_names(body, 1, *verb >= Verb::post ? 1 : most_names, plea).and_then([&] {
    return read_value(body, "value", max_value_bytes, plea);
  });
}

Result<> read_handler(const Json& body, Plea& plea) {
  const auto action = body.at("action").get<std::string>();
  const auto verb = action == "priority" ? Verb::prioritise : enum_named<Verb>(action);
  if (verb != Verb::enable && verb != Verb::disable && action != "priority")
    return fail("unknown action " + quote(action));
  plea.petition.call.verb = verb.value_or(Verb::enable);
  const auto priority = body.value("priority", std::int64_t{verb == Verb::prioritise ? 0 : 1});
  if (priority < 1 || priority > highest_handler_priority)
    return fail("expected a priority from 1 to 127");
  plea.petition.priority = static_cast<HandlerPriority>(priority);
  return read_names(body, 0, most_names, plea);
}

Result<> read_own_attribute(const std::string& key, const std::string& value, Plea& plea) {
  constexpr std::size_t longest = 100;
  const auto fits = [](char c) {
    return is_letter(c) || is_digit(c) || c == '_' || c == '-' || c == '.';
  };
  if (key.size() > longest || !std::ranges::all_of(key, fits))
    return fail(quote(key) +
                " cannot name an attribute: expected up to 100 letters, digits, _, - and .");
  if (valid_utf8(value) != value) return fail("the value of " + key + " is not UTF-8");
  plea.petition.attributes.push_back({key, value});
  return {};
}

Result<> read_attributes(const Json& body, Plea& plea) {
  const auto given = control::environment_from_json(body.at("attributes"));
  if (!given) return fail(given.error());
  for (const auto& [key, value] : *given) {
    Result<> read;
    if (key == "private") {
      plea.petition.is_private = config::parse_boolean(value);
      if (!plea.petition.is_private)
        read = fail("private: expected true or false, found " + quote(value));
    } else if (control::is_built_in_attribute(key)) {
      read = read_attribute(key, value, plea.petition.adjustment);
      plea.deed.append(plea.deed.empty() ? "set " : " ").append(key).append("=").append(value);
    } else {
      read = read_own_attribute(key, value, plea);
    }
    if (!read) return read;
  }
  return {};
}

Result<> read_spawn(const Json& body, Plea& plea) {
  Spawning& spawning = plea.petition.spawning;
  for (const Json& argument : body.at("command")) {
    spawning.argv.push_back(unescape_bytes(argument.get<std::string>()));
    if (spawning.argv.back().find('\0') != std::string::npos)
      return fail("the command has a NUL byte");
  }
  if (spawning.argv.empty() || spawning.argv.front().empty()) return fail("expected a command");
  spawning.dir = unescape_bytes(body.value("dir", "/"));
  if (!spawning.dir.starts_with('/')) return fail("expected `dir` to be an absolute path");
  if (body.contains("umask")) spawning.umask = body["umask"].get<std::uint32_t>() & ACCESSPERMS;
  const auto mode = body.value("mode", "await");
  if (mode != "await" && mode != "async" && mode != "detach")
    return fail("unknown mode " + quote(mode));
  spawning.awaited = mode == "await";
  plea.detaches = mode == "detach";
  if (body.contains("parent")) plea.target = target_text(body["parent"]);
  if (plea.detaches && !plea.target.empty()) return fail("a detached job has no parent");
  std::string& name = plea.petition.call.text = body.value("name", "");
  if (!name.empty() && (name != name_of_program(name) || name.find('~') != std::string::npos))
    return fail(quote(name) +
                " cannot be a name: expected up to 64 bytes with no '/' or '~', and not a number");
  return control::environment_from_json(body.value("environment", Json()))
      .map([&](Environment given) { plea.environment = std::move(given); });
}

Result<> read_particulars(const std::string& request, const Json& body, Plea& plea) {
  Call& call = plea.petition.call;
  if (request == "event") return read_event(body, plea);
  if (request == "handler") return read_handler(body, plea);
  call.verb = enum_named<Verb>(request).value_or(Verb::wait);
  if (call.verb == Verb::spawn) return read_spawn(body, plea);
  if (call.verb == Verb::set) return read_attributes(body, plea);
  if (call.verb == Verb::lock) return read_names(body, 1, 1, plea);
  if (call.verb == Verb::notify) return read_value(body, "value", max_value_bytes, plea);
  if (call.verb == Verb::hand_over) {
    plea.target = std::exchange(plea.subject, "");
    return {};
  }
  if (call.verb == Verb::wait) {
    call.any = body.value("any", false);
    for (const Json& target : body.at("targets")) plea.awaited.push_back(target_text(target));
    return plea.awaited.empty() ? fail("expected a target") : Result<>();
  }
  if (body.contains("asked_at")) {
    plea.petition.asked_at = parse_utc(body["asked_at"].get<std::string>());
    if (!plea.petition.asked_at) return fail("expected `asked_at` to be a time as in the JSON");
  }
  return read_value(body, "text", longest_text, plea).and_then([&] {
    return call.text.empty() && call.verb != Verb::answer ? fail("expected a text") : Result<>();
  });
}

}  // namespace

Result<Plea> read_plea(const Json& body) {
  constexpr std::size_t longest_token = 64;
  constexpr double longest_wait = 100 * 365.25 * 86400;
  Plea plea;
  if (body.contains("target")) plea.subject = target_text(body["target"]);
  plea.petition.call.token = body.value("token", "");
  if (plea.petition.call.token.size() > longest_token)
    return fail("expected a token of at most 64 bytes");
  if (const Json seconds = body.value("timeout", Json()); !seconds.is_null()) {
    if (seconds.get<double>() < 0 || seconds.get<double>() > longest_wait)
      return fail("expected `timeout` to be a number of seconds");
    plea.petition.timeout =
        std::chrono::round<Duration>(std::chrono::duration<double>(seconds.get<double>()));
  }
  return read_particulars(body.at("request").get<std::string>(), body, plea).map([&] {
    return std::move(plea);
  });
}

}  // namespace brood::daemon
