#include "config/addresses.hpp"

#include <arpa/inet.h>

#include <algorithm>

#include "base/strings.hpp"

namespace brood::config {

std::optional<Endpoint> parse_endpoint(std::string_view text) {
  const std::size_t port_start = text.rfind(':') + 1;
  const auto port = parse_integer<std::uint16_t>(text.substr(port_start));
  std::string_view host = text.substr(0, port_start > 0 ? port_start - 1 : 0);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const bool is_host = std::ranges::all_of(host, [&](char c) {
    return is_letter(c) || is_digit(c) || c == '.' || c == '-' || c == '_' ||
           (bracketed && c == ':');
  });
  if (!is_host || port.value_or(0) == 0) return std::nullopt;
  return Endpoint{std::string(host), *port};
}

std::optional<Url> parse_url(std::string_view text) {
  constexpr std::string_view scheme = "http://";
  const bool has_scheme = text.starts_with(scheme);
  if (has_scheme) text.remove_prefix(scheme.size());
  const std::string authority(text.substr(0, text.find('/')));
  const std::string_view path = text.substr(authority.size());
  auto endpoint = parse_endpoint(authority);
  if (!endpoint && has_scheme) endpoint = parse_endpoint(authority + ":80");
  const bool is_path = std::ranges::all_of(path, [](char c) { return c > ' ' && c <= '~'; });
  if (!endpoint || !is_path) return std::nullopt;
  return Url{*endpoint, path.empty() ? "/" : std::string(path)};
}

std::optional<ListenAddress> parse_listen_address(std::string_view text) {
  const bool datagrams = text.starts_with("udp:");
  if (datagrams || text.starts_with("tcp:"))
    text.remove_prefix(text.substr(4).starts_with("//") ? 6 : 4);
  auto endpoint = parse_endpoint(text);
  if (!endpoint) return std::nullopt;
  if (endpoint->host == "localhost") endpoint->host = "127.0.0.1";
  in6_addr unused{};
  const char* host = endpoint->host.c_str();
  if (*host != '\0' && ::inet_pton(AF_INET, host, &unused) != 1 &&
      ::inet_pton(AF_INET6, host, &unused) != 1)
    return std::nullopt;
  return ListenAddress{*endpoint, datagrams, {}};
}

}  // namespace brood::config
