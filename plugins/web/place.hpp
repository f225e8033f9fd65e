// Where the dashboard listens, and the names by which it may be reached.
#pragma once

#include <brood/plugin.hpp>

#include "http/message.hpp"

namespace brood::web {

class Place {
 public:
  // Throws if `listen` or `url` is malformed.
  explicit Place(const sdk::Json& settings);

  [[nodiscard]] const std::string& address() const { return address_; }
  [[nodiscard]] unsigned port() const { return port_; }
  [[nodiscard]] bool is_loopback() const;

  // For links, with no slash at its end. `port` is the one that was bound.
  [[nodiscard]] std::string url(unsigned port) const;

  // Throws a Refusal if the request was meant for another site, or was made by one.
  void check(const http::Request& request) const;

 private:
  std::string address_;
  unsigned port_ = 0;
  std::string public_url_;
};

}  // namespace brood::web
