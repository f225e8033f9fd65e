// Tables of keys. One table drives the reading of a map, the suggestions for its misspelt keys, and
// its part of the JSON Schema.
#pragma once

#include <algorithm>
#include <span>
#include <string_view>
#include <vector>

#include "config/reader.hpp"

namespace brood::config {

struct KeyInfo {
  std::string_view name;
  std::string_view type;  // A definition in the schema.
  std::string_view help;
};

template <typename Target>
struct Key {
  KeyInfo info;
  void (*read)(Reader& reader, const Value& value, Target& target);
};

template <typename Target>
using Keys = std::vector<Key<Target>>;

template <typename Target>
std::vector<KeyInfo> describe(const Keys<Target>& keys) {
  std::vector<KeyInfo> infos;
  infos.reserve(keys.size());
  for (const Key<Target>& key : keys) infos.push_back(key.info);
  return infos;
}

template <typename Target>
bool has_key(const Keys<Target>& keys, std::string_view name) {
  return std::ranges::any_of(keys, [&](const Key<Target>& key) { return key.info.name == name; });
}

// `place` completes "in ...": "a step", "`stop`".
void report_unknown_key(const Reader& reader, const Entry& entry, std::span<const KeyInfo> known,
                        std::string_view place);
void report_not_a_map(const Reader& reader, const Value& value, std::span<const KeyInfo> known);

// Reads in the order of the table, not of the file, so a key may rely on those listed before it.
// Returns whether the value was a map of known keys.
template <typename Target>
bool read_map(Reader& reader, const Value& map, const Keys<Target>& keys, std::string_view place,
              Target& target) {
  if (!map.is_map() && !map.is_nothing()) {
    report_not_a_map(reader, map, describe(keys));
    return false;
  }
  bool all_known = true;
  std::vector<const Value*> values(keys.size());
  for (const Entry& entry : map.entries) {
    std::size_t index = 0;
    while (index < keys.size() && keys[index].info.name != entry.key) ++index;
    if (index < keys.size()) {
      values[index] = entry.value.get();
    } else {
      report_unknown_key(reader, entry, describe(keys), place);
      all_known = false;
    }
  }
  for (std::size_t index = 0; index < keys.size(); ++index) {
    if (values[index] != nullptr) keys[index].read(reader, *values[index], target);
  }
  return all_known;
}

}  // namespace brood::config
