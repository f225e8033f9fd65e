#include "config/hosts.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "config/json_value.hpp"
#include "config/plugin_values.hpp"

namespace brood::config {
namespace {

void read_way(Reader& reader, const Value& value, std::span<const PluginUse> plugins, Host& host) {
  std::vector<std::string_view> ways;
  for (const PluginUse& plugin : plugins) {
    if (!host_schema_of(plugin).empty()) ways.emplace_back(plugin.name);
  }
  if (value.entries.size() != 1)
    return reader.expected(value, "a map with exactly one of " + join(ways, ", "));
  const Entry& way = value.entries.front();
  if (std::ranges::count(ways, way.key) == 0) {
    const std::string advice = reader.suggest(way.key, ways);
    return reader.error(way.mark,
                        "no plugin reaches hosts by " + quote(way.key) +
                            (advice.empty() ? "; expected one of " + join(ways, ", ") : advice));
  }
  host.plugin = way.key;
  host.settings =
      read_by_schema(reader, *way.value, host_schema_of(*find_plugin(plugins, way.key)));
}

void read_host(Reader& reader, const Value& value, Draft& draft) {
  const auto name = value.is_nothing() ? std::string() : reader.text(value, "the name of a host");
  if (!name) return;
  if (const auto host = find_host(reader.hosts(), *name); !host && !value.is_nothing())
    return reader.error(value.mark, host.error().message);
  draft.own_settings().host = *name;
}

}  // namespace

std::vector<Host> read_hosts(std::span<const PluginEntry> entries,
                             std::span<const PluginUse> plugins, Diagnostics& diagnostics) {
  std::vector<Host> hosts;
  for (const auto& [entry, folder] : entries) {
    RuleMarks unused;
    Reader reader(diagnostics, folder, unused);
    if (!reader.check_name(entry.key, entry.mark)) continue;
    if (std::ranges::count(hosts, entry.key, &Host::name) > 0)
      reader.error(entry.mark, "this host is declared twice");
    read_way(reader, *entry.value, plugins, hosts.emplace_back(Host{entry.key, {}, {}}));
  }
  return hosts;
}

Result<Host> find_host(std::span<const Host> hosts, std::string_view name) {
  if (const auto found = std::ranges::find(hosts, name, &Host::name); found != hosts.end())
    return *found;
  std::vector<std::string_view> names;
  for (const Host& host : hosts) names.emplace_back(host.name);
  const std::string advice = did_you_mean(name, names);
  return fail("no host is named " + quote(name) +
              (advice.empty() ? "; declare it under `hosts`" : advice));
}

std::string host_schema_of(const PluginUse& plugin) {
  const auto manifest = nlohmann::ordered_json::parse(plugin.manifest);
  return manifest.contains("host") ? manifest["host"].dump() : "";
}

Keys<Draft> host_key() {
  return {
      {{"host", "optional_text", "Which of `hosts` tasks run on; null for this one."}, read_host}};
}

std::string pack_hosts(std::span<const Host> hosts) {
  Value packed{.kind = Value::Kind::map};
  for (const Host& host : hosts) {
    const Value way{.kind = Value::Kind::map,
                    .entries = {{host.plugin, {}, scalar(host.settings)}}};
    packed.entries.push_back({host.name, {}, std::make_shared<Value>(way)});
  }
  return to_json_text(packed);
}

std::vector<Host> unpack_hosts(const ValuePtr& packed) {
  std::vector<Host> hosts;
  for (const Entry& host : packed ? packed->entries : std::vector<Entry>()) {
    for (const Entry& way : host.value->entries)
      hosts.push_back({host.key, way.key, way.value->text});
  }
  return hosts;
}

}  // namespace brood::config
