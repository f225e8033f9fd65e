#include "call.hpp"

#include <brood/system.hpp>
#include <charconv>

namespace brood::web {
namespace {

// The protocol's errors are sentences, with no codes.
unsigned status_for(std::string_view error) {
  const auto begins = [&](std::initializer_list<std::string_view> beginnings) {
    return std::ranges::any_of(beginnings, [&](auto words) { return error.starts_with(words); });
  };
  if (begins({"no node has", "no run of", "the latest run of", "no job is named"}))
    return http::status::not_found;
  if (begins({"parameter ", "job ", "expected ", "priority: ", "the text "}))
    return http::status::bad_request;
  if (begins({"only an operator", "only root"})) return http::status::forbidden;
  if (begins({"cannot connect", "the supervisor went away", "lost the supervisor"}))
    return http::status::unavailable;
  return http::status::conflict;
}

Json ask_as(const sdk::Host& host, const Json& caller, const Json& question) {
  try {
    return host.call(question, caller);
  } catch (const std::runtime_error& error) {
    throw http::Refusal(status_for(error.what()), error.what());
  }
}

}  // namespace

Visitor identify(const sdk::Host& host, const Tokens& tokens, const std::string& token) {
  const auto grant = tokens.find(token);
  // An account may have been removed since, and its number given to someone else.
  if (!grant || sdk::user_name(std::to_string(grant->uid)) != grant->name) {
    throw http::Refusal(http::status::unauthorized,
                        token.empty() ? "this needs a token; `brood web token` prints one"
                                      : "that token is unknown, expired or revoked");
  }
  const Json account{{"uid", grant->uid}, {"gid", grant->gid}, {"name", grant->name}};
  return {token, *grant, ask_as(host, account, {{"request", "whoami"}}).at("caller")};
}

Json Call::ask(const Json& question) const { return ask_as(host, visitor.caller, question); }

int Call::subscribe() const {
  try {
    return host.subscribe(visitor.caller);
  } catch (const std::runtime_error& error) {
    throw http::Refusal(http::status::unavailable, error.what());
  }
}

std::string Call::run(const std::string& command, const Json& arguments) const {
  const Json answer = ask({{"request", "command"}, {"name", command}, {"args", arguments}});
  if (answer.at("status") == 0) return sdk::text_at(answer, "stdout");
  std::string why = sdk::text_at(answer, "stderr");
  if (constexpr std::string_view lead = "brood: "; why.starts_with(lead)) why.erase(0, lead.size());
  throw http::Refusal(http::status::bad_request, why.substr(0, why.find('\n')));
}

bool Call::has_plugin(const std::string& name) const {
  const Json answer = ask({{"request", "plugins"}});
  return std::ranges::any_of(answer.at("plugins"),
                             [&](const Json& plugin) { return plugin.at("name") == name; });
}

std::string Call::text(std::string_view parameter) const {
  return http::field_in(request.query, parameter);
}

bool Call::flag(std::string_view parameter) const {
  const std::string value = text(parameter);
  if (value == "true" || value == "false" || !request.query.contains(parameter))
    return value == "true";
  throw http::Refusal(http::status::bad_request,
                      std::string(parameter) + ": expected true or false, found '" + value + "'");
}

std::int64_t Call::number(std::string_view parameter, std::int64_t fallback,
                          std::int64_t most) const {
  if (!request.query.contains(parameter)) return fallback;
  const std::string value = text(parameter);
  std::int64_t parsed = -1;
  const char* end = value.data() + value.size();
  if (std::from_chars(value.data(), end, parsed).ptr == end && parsed >= 0 && parsed <= most)
    return parsed;
  throw http::Refusal(http::status::bad_request,
                      std::string(parameter) + ": expected a number from 0 to " +
                          std::to_string(most) + ", found '" + value + "'");
}

Json Call::body() const {
  const auto check = [](int depth, Json::parse_event_t /*event*/, const Json& value) {
    // Copying and printing JSON recurse, so a deep one could overflow the stack.
    if (depth > 4) throw http::Refusal(http::status::bad_request, "the body is nested too deeply");
    // To the protocol, a NUL begins an escape.
    if (value.is_string() && value.get_ref<const std::string&>().find('\0') != std::string::npos)
      throw http::Refusal(http::status::bad_request, "expected text with no NUL");
    return true;
  };
  Json json = Json::parse(request.body, check, false);
  if (!json.is_object())
    throw http::Refusal(http::status::bad_request, "expected a JSON object as the body");
  return json;
}

http::Response as_json(const Json& json, unsigned status) {
  return {status, "application/json", sdk::to_text(json) + "\n"};
}

}  // namespace brood::web
