// One request of the API, by someone who has shown a token. All that it asks of the supervisor is
// asked with that user's rights.
#pragma once

#include <brood/plugin.hpp>

#include "http/message.hpp"
#include "tokens.hpp"

namespace brood::web {

using sdk::Json;

struct Visitor {
  std::string token;
  Grant grant;
  Json caller;  // With the rights that the user has now.
};

// Throws a Refusal unless the token is good.
Visitor identify(const sdk::Host& host, const Tokens& tokens, const std::string& token);

struct Call {
  sdk::Host host;
  Tokens& tokens;
  Visitor visitor;
  http::Request request;
  std::string target;  // The node that the URL names, if any.

  // What the supervisor refuses is thrown as a Refusal.
  // NOLINTNEXTLINE(modernize-use-nodiscard): many answers are empty.
  Json ask(const Json& question) const;

  [[nodiscard]] int subscribe() const;

  // The output of a plugin's command.
  [[nodiscard]] std::string run(const std::string& command, const Json& arguments) const;
  [[nodiscard]] bool has_plugin(const std::string& name) const;

  [[nodiscard]] std::string text(std::string_view parameter) const;
  [[nodiscard]] bool flag(std::string_view parameter) const;
  [[nodiscard]] std::int64_t number(std::string_view parameter, std::int64_t fallback,
                                    std::int64_t most) const;
  [[nodiscard]] Json body() const;  // An object.
};

http::Response as_json(const Json& json, unsigned status = 200);

// A node and all below it, parents first.
template <typename Node, typename Visit>
void walk(Node& node, const Visit& visit, std::size_t depth = 0) {
  visit(node, depth);
  for (Node& below : node.at("offspring")) walk(below, visit, depth + 1);
}

inline bool asks(const Json& node) { return !node.value("question", Json()).is_null(); }

inline bool is_live(const Json& node) {
  return !sdk::has_ended(node) && node.at("state") != "interrupted";
}

}  // namespace brood::web
