// A document as plain data: aliases and merges are resolved, `x-` keys are gone, and every scalar
// is the text that was typed.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace brood::config {

constexpr std::size_t max_file_bytes = std::size_t{16} << 20U;
constexpr std::size_t max_expanded_bytes = std::size_t{64} << 20U;
constexpr std::size_t max_nesting = 64;
// A family of the greatest depth takes two levels of YAML for each of its own.
constexpr std::size_t max_raw_nesting = 256;

// A place in one of the files that Diagnostics holds.
struct Mark {
  std::uint32_t file = 0;
  std::uint32_t offset = 0;
};

struct Value;
using ValuePtr = std::shared_ptr<const Value>;

struct Entry {
  std::string key;
  Mark mark;
  ValuePtr value;
};

struct Value {
  enum class Kind { nothing, scalar, list, map };
  Kind kind = Kind::nothing;
  Mark mark{};
  std::string text{};
  std::vector<ValuePtr> items{};
  std::vector<Entry> entries{};

  [[nodiscard]] bool is_nothing() const { return kind == Kind::nothing; }
  [[nodiscard]] bool is_scalar() const { return kind == Kind::scalar; }
  [[nodiscard]] bool is_list() const { return kind == Kind::list; }
  [[nodiscard]] bool is_map() const { return kind == Kind::map; }

  // Scans, so it is for the few fixed keys of a map and not for a look-up of each.
  [[nodiscard]] ValuePtr find(std::string_view key) const {
    for (const Entry& entry : entries) {
      if (entry.key == key) return entry.value;
    }
    return nullptr;
  }
};

inline ValuePtr scalar(std::string text) {
  return std::make_shared<Value>(Value{.kind = Value::Kind::scalar, .text = std::move(text)});
}

}  // namespace brood::config
