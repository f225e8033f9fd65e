// Other machines, and the ways to them.
#pragma once

#include <string>
#include <vector>

#include "base/time.hpp"

namespace brood {

// An entry of `hosts`.
struct Host {
  std::string name;
  std::string plugin;
  std::string settings;  // JSON.
};

// How one task gets to its host. The plugin gives either `connect` or `courier`.
struct Route {
  std::string host;
  std::string key;  // Names the task over there, and no other task anywhere.

  std::vector<std::string> connect{};  // Runs `brood` there, with any words that are added.
  Duration lease{};
  std::string busy{};  // What `connect` says when it is worth trying again.

  std::vector<std::string> courier{};  // Sees the task through by itself.

  static void fields(auto& self, auto&& field) {
    field(1, self.host);
    field(2, self.key);
    field(3, self.connect);
    field(4, self.lease);
    field(5, self.busy);
    field(6, self.courier);
  }
};

}  // namespace brood
