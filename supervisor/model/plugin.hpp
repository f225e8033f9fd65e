// What the supervisor knows of plugins, which is only what they declare.
#pragma once

#include <string>
#include <vector>

namespace brood {

// A plugin's key on a node.
struct PluginValue {
  std::string plugin;
  std::string key;
  std::string json;

  static void fields(auto& self, auto&& field) {
    field(1, self.plugin);
    field(2, self.key);
    field(3, self.json);
  }
};

// A plugin that is to be loaded.
struct PluginUse {
  std::string name;
  std::string path{};  // Empty for a shipped one.
  std::string settings = "{}";
  std::string manifest{};  // What `brood-plugin --describe` prints.
  bool admits_all =
      false;  // Every job waits for its verdict, and not only those that use its keys.
  bool prepares_all = false;

  friend bool operator==(const PluginUse&, const PluginUse&) = default;

  static void fields(auto& self, auto&& field) {
    field(1, self.name);
    field(2, self.path);
    field(3, self.settings);
    field(4, self.manifest);
    field(5, self.admits_all);
    field(6, self.prepares_all);
  }
};

// A key as its plugin declares it.
struct PluginKey {
  std::string plugin;
  std::string name;
  std::string scope;   // "job", "node" or "inherited".
  std::string schema;  // JSON.

  friend bool operator==(const PluginKey&, const PluginKey&) = default;
};

}  // namespace brood
