// Reads typed values out of a document. What does not fit is reported and comes back as nothing,
// and reading goes on, so that all errors are found in one pass.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "base/strings.hpp"
#include "config/diagnostics.hpp"
#include "model/spec.hpp"

namespace brood::config {

// Where each rule of an environment was written: under a Spec its own, under a JobSpec its
// defaults.
using RuleMarks = std::unordered_map<const void*, std::vector<Mark>>;

// What the top level of a file adds to the language of its jobs.
struct Additions {
  std::span<const PluginKey> plugin_keys{};
  std::span<const Host> hosts{};
};

class Reader {
 public:
  // `folder` is the base of relative paths.
  Reader(Diagnostics& diagnostics, std::string folder, RuleMarks& rule_marks,
         Additions additions = {})
      : diagnostics_(diagnostics),
        folder_(std::move(folder)),
        rule_marks_(rule_marks),
        additions_(additions) {}

  [[nodiscard]] std::span<const PluginKey> plugin_keys() const { return additions_.plugin_keys; }
  [[nodiscard]] std::span<const Host> hosts() const { return additions_.hosts; }

  [[nodiscard]] Diagnostics& diagnostics() const { return diagnostics_; }
  [[nodiscard]] const std::string& folder() const { return folder_; }
  RuleMarks& rule_marks() { return rule_marks_; }

  void error(Mark mark, std::string message) const { diagnostics_.error(mark, std::move(message)); }

  // "expected <what>, found <the value>".
  void expected(const Value& value, std::string_view what) const;
  void expected_one_of(const Value& value, std::span<const std::string_view> names) const;
  [[nodiscard]] std::string suggest(std::string_view typed,
                                    std::span<const std::string_view> names) const;

  [[nodiscard]] std::optional<std::string> text(const Value& value,
                                                std::string_view what = "text") const;
  [[nodiscard]] std::optional<std::string> path(const Value& value) const;
  [[nodiscard]] std::optional<bool> boolean(const Value& value) const;
  [[nodiscard]] std::optional<std::uint32_t> integer(const Value& value, std::uint32_t least,
                                                     std::uint32_t most) const;
  [[nodiscard]] std::optional<Duration> duration(const Value& value) const;
  [[nodiscard]] std::optional<Duration> positive_duration(const Value& value) const;
  [[nodiscard]] std::optional<std::uint64_t> size(const Value& value) const;
  [[nodiscard]] std::optional<int> signal(const Value& value) const;
  [[nodiscard]] std::optional<Command> command(const Value& value, const Settings& settings) const;

  template <NamedEnum Enum>
  [[nodiscard]] std::optional<Enum> choice(const Value& value) const {
    const auto chosen = value.is_scalar() ? enum_named<Enum>(value.text) : std::nullopt;
    if (!chosen) expected_one_of(value, enum_names(Enum{}));
    return chosen;
  }

  // The entries of a map. An absent value is an empty map.
  [[nodiscard]] std::span<const Entry> entries(const Value& value, std::string_view what) const;

  // Whether `name` can be a part of a path.
  [[nodiscard]] bool check_name(std::string_view name, Mark mark) const;

 private:
  Diagnostics& diagnostics_;
  std::string folder_;
  RuleMarks& rule_marks_;
  Additions additions_;
};

// Where a list is wanted, one item may stand alone.
std::vector<const Value*> items_of(const Value& value);

std::optional<bool> parse_boolean(std::string_view text);

// Keeps the present value if reading failed.
template <typename Target, typename T>
void assign(Target& target, std::optional<T> value) {
  if (value) target = std::move(*value);
}

}  // namespace brood::config
