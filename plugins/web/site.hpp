// Takes each request through the checks, and to what answers it.
#pragma once

#include "metrics.hpp"
#include "place.hpp"
#include "seats.hpp"

namespace brood::web {

class Site {
 public:
  Site(sdk::Host host, Place place, Tokens& tokens);

  http::Response answer(const http::Request& request);
  static http::Response refuse(const http::Refusal& refusal);

 private:
  struct Route {
    std::string_view method;
    std::string_view path;  // A * stands for a node.
    std::vector<std::string_view> parameters;
    std::function<http::Response(const Call&)> answer;
  };

  http::Response route(const http::Request& request);
  http::Response call_api(Call call);

  sdk::Host host_;
  Place place_;
  Tokens& tokens_;
  Metrics metrics_;
  Seats seats_{32, SIZE_MAX, "too many of this user's requests are under way"};
  std::vector<Route> routes_;
};

}  // namespace brood::web
