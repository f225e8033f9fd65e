#include "url.hpp"

#include <algorithm>
#include <charconv>

namespace brood::web::http {
namespace {

// Removes the first piece, and the separator after it.
std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view piece = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(piece.size() + 1, text.size()));
  return piece;
}

std::string decode(std::string_view text, bool is_query) {
  std::string decoded;
  for (; !text.empty(); text.remove_prefix(1)) {
    if (text.front() != '%') {
      decoded += is_query && text.front() == '+' ? ' ' : text.front();
      continue;
    }
    const std::string_view digits = text.substr(1, 2);
    unsigned char byte = 0;
    if (std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end() ||
        digits.size() < 2 || byte == 0)
      throw Refusal(status::bad_request, "the URL has a malformed % escape");
    decoded += static_cast<char>(byte);
    text.remove_prefix(2);
  }
  return decoded;
}

}  // namespace

void read_target(std::string_view target, Request& request) {
  if (!target.starts_with('/')) throw Refusal(status::bad_request, "expected a path");
  // Split before decoding, so that a node's path fits in one segment.
  for (std::string_view path = take_until(target, '?').substr(1); !path.empty();)
    request.path.push_back(decode(take_until(path, '/'), false));
  while (!target.empty()) {
    std::string_view pair = take_until(target, '&');
    const std::string name = decode(take_until(pair, '='), true);
    if (!name.empty()) request.query[name] = decode(pair, true);
  }
}

std::string lower_case(std::string text) {
  for (char& c : text) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return text;
}

}  // namespace brood::web::http
