#include "place.hpp"

#include <arpa/inet.h>

#include <array>
#include <charconv>

#include "http/url.hpp"

namespace brood::web {
namespace {

bool is_address(const std::string& name) {
  in6_addr parsed{};
  return ::inet_pton(AF_INET, name.c_str(), &parsed) == 1 ||
         ::inet_pton(AF_INET6, name.c_str(), &parsed) == 1;
}

bool names_loopback(const std::string& name) {
  return name == "localhost" || name == "::1" || (name.starts_with("127.") && is_address(name));
}

// Of "name", "name:80" or "[::1]:80".
std::string name_in(const std::string& authority) {
  const std::size_t colon = authority.find_last_not_of("0123456789");
  const bool has_port = colon != std::string::npos && authority[colon] == ':';
  const std::string name = has_port ? authority.substr(0, colon) : authority;
  return name.starts_with('[') && name.ends_with(']') ? name.substr(1, name.size() - 2) : name;
}

std::string authority_in(const std::string& url) {
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (url.starts_with(scheme)) return url.substr(scheme.size());
  }
  return {};
}

}  // namespace

Place::Place(const sdk::Json& settings)
    : public_url_(http::lower_case(sdk::text_at(settings, "url"))) {
  const std::string listen = sdk::text_at(settings, "listen");
  const std::size_t colon = listen.rfind(':');
  const std::string_view digits = std::string_view(listen).substr(colon + 1);
  address_ = colon == std::string::npos ? "" : name_in(listen);
  if (address_.empty() || address_ == "localhost") address_ = "127.0.0.1";
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(digits.begin(), digits.end(), port);
  if (error != std::errc() || end != digits.end() || !is_address(address_)) {
    throw std::runtime_error(
        "`listen`: expected a port, or an address and a port as in "
        "127.0.0.1:8080 or [::1]:8080, found '" +
        listen + "'");
  }
  port_ = port;

  if (public_url_.ends_with('/')) public_url_.pop_back();
  const std::string authority = authority_in(public_url_);
  if (!public_url_.empty() &&
      (authority.empty() || authority.find_first_of("/?#@ ") != std::string::npos)) {
    throw std::runtime_error(
        "`url`: expected one with no path, as in https://brood.example.org, "
        "found '" +
        public_url_ + "'");
  }
}

bool Place::is_loopback() const { return names_loopback(address_); }

std::string Place::url(unsigned port) const {
  if (!public_url_.empty()) return public_url_;
  const std::string name = address_ == "0.0.0.0" || address_ == "::" ? "127.0.0.1" : address_;
  return "http://" + (name.find(':') != std::string::npos ? "[" + name + "]" : name) + ":" +
         std::to_string(port);
}

// Any port will do, since a tunnel may have another. What matters is the name: a foreign site can
// point one of its own at this machine, and its pages would then count as ours.
void Place::check(const http::Request& request) const {
  const std::string host = http::lower_case(http::field_in(request.headers, "host"));
  const std::string name = name_in(host);
  const bool is_public = !public_url_.empty() && name == name_in(authority_in(public_url_));
  if (!is_public && !names_loopback(name) && (is_loopback() || !is_address(name))) {
    throw http::Refusal(http::status::forbidden,
                        "this is not the host '" + host + "'; the setting `url` adds a name");
  }
  if (!request.headers.contains("origin")) return;
  const std::string origin = http::lower_case(http::field_in(request.headers, "origin"));
  if (origin != "http://" + host && (public_url_.empty() || origin != public_url_))
    throw http::Refusal(http::status::forbidden, "requests from other sites are not taken");
}

}  // namespace brood::web
