// A plugin's shared object, loaded.
#pragma once

#include <brood/plugin.h>

#include "base/result.hpp"
#include "control/json.hpp"

namespace brood::host {

class Library {
 public:
  // It is never unloaded.
  static Result<Library> load(const std::string& path);

  // Its declarations, with its name, version and hooks.
  [[nodiscard]] Result<control::Json> manifest() const;

  Result<> start(const brood_host& host, const std::string& settings);

  [[nodiscard]] bool has(const char* hook) const {
    return plugin_->hook != nullptr && plugin_->hook(hook) != nullptr;
  }

  // One that it does not have answers with an empty object.
  [[nodiscard]] Result<control::Json> call(const char* hook, const control::Json& input) const;

 private:
  explicit Library(const brood_plugin* plugin) : plugin_(plugin) {}

  const brood_plugin* plugin_;
  void* state_ = nullptr;
};

}  // namespace brood::host
