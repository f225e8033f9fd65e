// How jobs and services refer to each other, across all the files of a configuration.
#pragma once

#include <span>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "config/definition.hpp"

namespace brood::config {

class Links {
 public:
  // Reports names that are declared twice.
  Links(std::span<const Declaration> declarations, Diagnostics& diagnostics);

  // A service inherits from its parent as a step does from its block.
  [[nodiscard]] Declaration with_inheritance(Declaration declaration) const;

  // `all` has what was read from each declaration, in the same order.
  void check(std::span<const Declared> all) const;

 private:
  [[nodiscard]] const Declaration* parent_of(const Declaration& declaration) const;
  [[nodiscard]] std::optional<std::size_t> find(const Reference& reference) const;
  void check_needs(const Declared& declared, std::span<const Declared> all) const;
  void check_addresses(std::span<const Declared> all) const;

  std::span<const Declaration> declarations_;
  Diagnostics& diagnostics_;
  std::vector<std::string_view> names_;
  std::unordered_map<std::string_view, std::size_t> positions_;
};

}  // namespace brood::config
