// Requests and responses, as plain data.
#pragma once

#include <functional>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace brood::web::http {

using Fields = std::map<std::string, std::string, std::less<>>;

inline std::string field_in(const Fields& fields, std::string_view name) {
  const auto found = fields.find(name);
  return found != fields.end() ? found->second : std::string();
}

struct Request {
  std::string method;             // GET for a HEAD.
  std::vector<std::string> path;  // Its segments, decoded.
  Fields query;
  Fields headers;  // By their names in lower case.
  std::string body;
};

// The client's end of a response that has no end of its own.
struct Outlet {
  std::function<bool(std::string_view)> send;  // False once the client has gone.
  int socket;                                  // It becomes readable when the client leaves.
};

struct Response {
  unsigned status = 200;
  std::string type{};
  std::string body{};
  Fields headers{};
  std::function<void(const Outlet&)> stream{};  // In place of the body.
};

// Thrown to answer with an error.
struct Refusal : std::runtime_error {
  Refusal(unsigned code, const std::string& why) : std::runtime_error(why), status(code) {}
  unsigned status;
};

namespace status {
constexpr unsigned created = 201;
constexpr unsigned bad_request = 400;
constexpr unsigned unauthorized = 401;
constexpr unsigned forbidden = 403;
constexpr unsigned not_found = 404;
constexpr unsigned wrong_method = 405;
constexpr unsigned conflict = 409;
constexpr unsigned too_large = 413;
constexpr unsigned too_many = 429;
constexpr unsigned headers_too_large = 431;
constexpr unsigned failed = 500;
constexpr unsigned unavailable = 503;
}  // namespace status

// Both are called from many threads at once.
struct Handlers {
  std::function<Response(const Request&)> answer;
  std::function<Response(const Refusal&)> refuse;  // For what is no request at all.
};

}  // namespace brood::web::http
