#include "config/keys.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "config/node_keys.hpp"

namespace brood::config {
namespace {

// What other tools call the same thing.
constexpr std::array<std::pair<std::string_view, std::string_view>, 20> synonyms = {
    {{"command", "run"},
     {"cmd", "run"},
     {"script", "run"},
     {"retry", "retries"},
     {"depends_on", "needs"},
     {"depends", "needs"},
     {"requires", "needs"},
     {"cwd", "dir"},
     {"directory", "dir"},
     {"working_dir", "dir"},
     {"environment", "env"},
     {"when", "if"},
     {"continue_on_error", "allow_failure"},
     {"autorestart", "restart"},
     {"healthcheck", "health"},
     {"numprocs", "replicas"},
     {"cron", "schedule"},
     {"nice", "priority"},
     {"ulimits", "rlimits"},
     {"tz", "timezone"}}};

std::vector<std::string_view> names_of(std::span<const KeyInfo> keys) {
  std::vector<std::string_view> names;
  names.reserve(keys.size());
  for (const KeyInfo& key : keys) names.push_back(key.name);
  return names;
}

std::string advice_for(const Reader& reader, std::string_view key, std::span<const KeyInfo> known) {
  if (key.find_first_of(" /") != std::string_view::npos) {
    return "; if this is a command, put quotes around it, since it contains ': '";
  }
  std::vector<std::string_view> places;
  if (has_key(job_keys(), key)) places.emplace_back("job");
  if (has_key(step_keys(), key)) places.emplace_back("step");
  if (has_key(service_keys(), key)) places.emplace_back("service");
  if (!places.empty()) return "; it belongs on a " + join(places, " or ");
  std::vector<std::string_view> names = names_of(known);
  if (std::ranges::count(names, "run") > 0) {
    for (const PluginKey& added : reader.plugin_keys()) names.emplace_back(added.name);
  }
  std::ranges::sort(names);
  const auto* synonym =
      std::ranges::find(synonyms, key, &std::pair<std::string_view, std::string_view>::first);
  const std::string suggestion =
      reader.suggest(synonym != synonyms.end() ? synonym->second : key, names);
  return suggestion.empty() ? "; expected one of " + join(names, ", ") : suggestion;
}

}  // namespace

void report_unknown_key(const Reader& reader, const Entry& entry, std::span<const KeyInfo> known,
                        std::string_view place) {
  reader.error(entry.mark, fmt::format("unknown key {} in {}{}", quote(entry.key), place,
                                       advice_for(reader, entry.key, known)));
}

void report_not_a_map(const Reader& reader, const Value& value, std::span<const KeyInfo> known) {
  constexpr std::size_t most_named = 8;
  const std::string names = join(names_of(known.first(std::min(known.size(), most_named))), ", ");
  reader.expected(value, "a map with keys such as " + names);
}

}  // namespace brood::config
