#include "site.hpp"

#include "api.hpp"
#include "assets.hpp"
#include "http/url.hpp"

namespace brood::web {
namespace {

// Even if a page made a mistake, no text of a user's could become markup or be run.
constexpr const char* content_policy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

http::Response with_common_headers(http::Response response) {
  response.headers.insert({{"Content-Security-Policy", content_policy},
                           {"X-Content-Type-Options", "nosniff"},
                           {"Referrer-Policy", "same-origin"},
                           {"Cross-Origin-Resource-Policy", "same-origin"},
                           {"Cache-Control", "no-store"}});
  if (response.status == http::status::unauthorized)
    response.headers["WWW-Authenticate"] = "Bearer realm=\"brood\"";
  return response;
}

http::Response as_asset(const std::string& name) {
  const http::Fields types{{"html", "text/html; charset=utf-8"},
                           {"css", "text/css; charset=utf-8"},
                           {"js", "text/javascript; charset=utf-8"},
                           {"svg", "image/svg+xml"},
                           {"json", "application/json"}};
  const auto found = assets().find(name);
  if (found == assets().end()) throw http::Refusal(http::status::not_found, "no such file");
  return {.type = http::field_in(types, name.substr(name.rfind('.') + 1)),
          .body = std::string(found->second)};
}

std::string token_in(const http::Request& request) {
  constexpr std::string_view scheme = "bearer ";
  const std::string header = http::field_in(request.headers, "authorization");
  return http::lower_case(header).starts_with(scheme) ? header.substr(scheme.size()) : "";
}

// Gives the segment that the * stands for, or an empty one if the pattern has none.
std::optional<std::string> match(std::string_view pattern, const std::vector<std::string>& path) {
  std::string target;
  for (const std::string& segment : path) {
    if (pattern.empty() || segment.empty()) return std::nullopt;
    const std::string_view wanted = pattern.substr(1, pattern.find('/', 1) - 1);
    if (wanted == "*") target = segment;
    if (wanted != "*" && wanted != segment) return std::nullopt;
    pattern.remove_prefix(wanted.size() + 1);
  }
  return pattern.empty() ? std::optional(target) : std::nullopt;
}

}  // namespace

Site::Site(sdk::Host host, Place place, Tokens& tokens)
    : host_(host), place_(std::move(place)), tokens_(tokens), metrics_(host) {
  routes_ = {
      {"GET", "/metrics", {}, [this](const Call& call) { return metrics_.scrape(call); }},
      {"GET", "/api/v1/openapi.json", {}, [](const Call&) { return as_asset("openapi.json"); }},
      {"GET", "/api/v1/session", {}, get_session},
      {"DELETE", "/api/v1/session", {}, end_session},
      {"GET", "/api/v1/overview", {}, get_overview},
      {"GET", "/api/v1/nodes", {"all"}, get_nodes},
      {"GET", "/api/v1/nodes/*", {"alone"}, get_node},
      {"GET", "/api/v1/nodes/*/timeline", {}, get_timeline},
      {"GET", "/api/v1/nodes/*/logs", {"count", "search"}, get_logs},
      {"GET", "/api/v1/nodes/*/logs/follow", {"count", "search"}, follow_logs},
      {"GET", "/api/v1/nodes/*/journal", {"count", "after"}, get_journal},
      {"GET", "/api/v1/nodes/*/summary", {"format"}, get_summary},
      {"GET", "/api/v1/nodes/*/checkpoints", {}, get_checkpoints},
      {"POST", "/api/v1/nodes/*/start", {}, steer},
      {"POST", "/api/v1/nodes/*/stop", {}, steer},
      {"POST", "/api/v1/nodes/*/restart", {}, steer},
      {"POST", "/api/v1/nodes/*/pause", {}, steer},
      {"POST", "/api/v1/nodes/*/resume", {}, steer},
      {"POST", "/api/v1/nodes/*/rerun", {}, rerun},
      {"POST", "/api/v1/nodes/*/answer", {}, answer_question},
      {"GET", "/api/v1/jobs", {}, get_jobs},
      {"GET", "/api/v1/runs", {"name", "count"}, get_runs},
      {"POST", "/api/v1/runs", {}, submit},
      {"GET", "/api/v1/queues", {"count"}, get_queues},
      {"GET", "/api/v1/journal", {"count", "after"}, get_journal},
      {"GET", "/api/v1/events", {"after"}, follow_events},
      {"GET", "/api/v1/accounting", {"by", "since", "until"}, get_accounting},
  };
}

http::Response Site::answer(const http::Request& request) {
  try {
    place_.check(request);
    return with_common_headers(route(request));
  } catch (const http::Refusal& refusal) {
    return refuse(refusal);
  } catch (const std::exception& error) {
    host_.log(std::string("a request failed: ") + error.what());
    return refuse({http::status::failed, error.what()});
  }
}

http::Response Site::refuse(const http::Refusal& refusal) {
  return with_common_headers(as_json({{"error", refusal.what()}}, refusal.status));
}

http::Response Site::route(const http::Request& request) {
  const std::string first = request.path.empty() ? "" : request.path.front();
  if (request.method != "GET" || first == "api" || first == "metrics")
    return call_api({host_, tokens_, identify(host_, tokens_, token_in(request)), request, {}});
  if (first == "assets" && request.path.size() == 2) return as_asset(request.path.back());

  // Every page is the same empty frame, whose script then shows its token to the API. A cookie
  // would save that step, but browsers send cookies to every port of a host, and so to whatever
  // another user of this machine is serving.
  http::Response frame = as_asset("index.html");
  if (!tokens_.find(token_in(request))) frame.status = http::status::unauthorized;
  return frame;
}

http::Response Site::call_api(Call call) {
  std::string methods;
  for (const Route& route : routes_) {
    const auto target = match(route.path, call.request.path);
    if (!target) continue;
    methods.append(methods.empty() ? "" : ", ").append(route.method);
    if (route.method != call.request.method) continue;
    if (route.method == "POST" && call.visitor.grant.read_only)
      throw http::Refusal(http::status::forbidden, "this token is read-only");
    for (const auto& [name, value] : call.request.query) {
      if (std::ranges::count(route.parameters, name) == 0)
        throw http::Refusal(http::status::bad_request, "unknown parameter '" + name + "'");
    }
    call.target = *target;
    const auto seat = seats_.take(call.visitor.grant.uid);
    return route.answer(call);
  }
  if (methods.empty())
    throw http::Refusal(http::status::not_found, "no such route; /api/v1/openapi.json lists them");
  http::Response response = refuse({http::status::wrong_method, "expected " + methods});
  response.headers["Allow"] = methods;
  return response;
}

}  // namespace brood::web
