#include "os/random.hpp"

#include <sys/random.h>

#include <array>
#include <cerrno>
#include <string_view>

namespace brood::os {

std::string random_token() {
  std::array<unsigned char, 16> bytes{};
  while (::getrandom(bytes.data(), bytes.size(), 0) < 0 && errno == EINTR) {
  }
  constexpr std::string_view digits = "0123456789abcdef";
  std::string token;
  for (const unsigned byte : bytes) token.append({digits[byte >> 4U], digits[byte & 0xFU]});
  return token;
}

}  // namespace brood::os
