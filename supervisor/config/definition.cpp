#include "config/definition.hpp"

#include <algorithm>
#include <set>

#include "base/encoding.hpp"
#include "config/cycles.hpp"
#include "config/hosts.hpp"
#include "config/json_value.hpp"
#include "config/node.hpp"
#include "config/node_keys.hpp"
#include "config/plugin_values.hpp"
#include "config/plugins.hpp"
#include "config/queue_keys.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

ValuePtr map_of(std::vector<Entry> entries) {
  return std::make_shared<Value>(Value{.kind = Value::Kind::map, .entries = std::move(entries)});
}

ValuePtr to_value(const Declaration& declaration) {
  Value layers{.kind = Value::Kind::list};
  for (const Layer& layer : declaration.defaults) {
    layers.items.push_back(
        map_of({{"folder", {}, scalar(layer.folder)}, {"keys", {}, layer.keys}}));
  }
  return map_of({{"name", {}, scalar(declaration.entry.key)},
                 {"folder", {}, scalar(declaration.folder)},
                 {"defaults", {}, std::make_shared<Value>(std::move(layers))},
                 {declaration.is_service ? "service" : "job", {}, declaration.entry.value}});
}

// What a running service would notice: not the order of keys, nor what only steers its runs.
ValuePtr essence_of(const ValuePtr& value, std::string_view key) {
  if (key == "env" || key == "files") return value;
  if (key == "replicas") return scalar("some");
  Value essence{.kind = value->kind, .text = value->text};
  for (const ValuePtr& item : value->items) {
    ValuePtr kept = essence_of(item, "");
    const ValuePtr keys = key == "defaults" ? kept->find("keys") : nullptr;
    if (!keys || !keys->entries.empty()) essence.items.push_back(std::move(kept));
  }
  for (const Entry& entry : value->entries) {
    if (entry.key == "description" || entry.key == "history" || entry.key == "start" ||
        entry.key == "essential" || entry.key == "queue")
      continue;
    essence.entries.push_back({entry.key, {}, essence_of(entry.value, entry.key)});
  }
  std::ranges::sort(essence.entries, {}, &Entry::key);
  return std::make_shared<Value>(std::move(essence));
}

// On a command line, such a name would be taken for a run's number or for an option.
bool is_ambiguous(std::string_view name) {
  return name.starts_with('-') || std::ranges::all_of(name, is_digit);
}

Draft read_defaults(std::span<const Layer> layers, const std::string& folder, JobSpec& job,
                    Additions additions, Diagnostics& diagnostics, RuleMarks& marks) {
  Draft draft;
  draft.job = &job;
  draft.spec.settings = std::make_shared<Settings>();
  draft.own_settings().dir = folder;
  for (const Layer& layer : layers) {
    Reader reader(diagnostics, layer.folder, marks, additions);
    const ValuePtr rest = take_plugin_keys(reader, *layer.keys, KeyPlace::defaults, draft);
    read_map(reader, rest ? *rest : *layer.keys, defaults_keys(), "`defaults`", draft);
  }
  return draft;
}

void add_member(JobSpec& job, const char* key, const std::string& json) {
  job.definition.insert(job.definition.size() - 1, std::string(",\"") + key + "\":" + json);
}

// With their schemas, so that the definition can be read whatever has become of the plugins.
void note_plugin_keys(JobSpec& job, const Declaration& declaration) {
  std::set<std::string> used;
  for_each_spec(*job.root, [&](const Spec& spec) {
    for (const auto* values : {&spec.plugin_values, &spec.settings->plugin_values}) {
      for (const PluginValue& value : *values) used.insert(value.key);
    }
  });
  Value declared{.kind = Value::Kind::list};
  for (const PluginKey& key : declaration.additions.plugin_keys) {
    const auto has_it = [&](const Layer& layer) { return layer.keys->find(key.name) != nullptr; };
    if (used.contains(key.name)) job.plugin_keys.push_back(key);
    if (!used.contains(key.name) && std::ranges::none_of(declaration.defaults, has_it)) continue;
    declared.items.push_back(map_of({{"plugin", {}, scalar(key.plugin)},
                                     {"name", {}, scalar(key.name)},
                                     {"scope", {}, scalar(key.scope)},
                                     {"schema", {}, scalar(key.schema)}}));
  }
  if (!declared.items.empty()) add_member(job, "plugin_keys", to_json_text(declared));
}

// With their settings, so that a run goes on where it began, whatever becomes of the file.
void note_hosts(JobSpec& job, const Declaration& declaration) {
  if (declaration.additions.hosts.empty()) return;
  std::set<std::string> named;
  for_each_spec(*job.root, [&](const Spec& spec) { named.insert(spec.settings->host); });
  for (const Layer& layer : declaration.defaults) {
    if (const ValuePtr host = layer.keys->find("host")) named.insert(host->text);
  }
  std::ranges::copy_if(declaration.additions.hosts, std::back_inserter(job.hosts),
                       [&](const Host& host) { return named.contains(host.name); });
  if (job.hosts.empty()) return;
  const std::string packed = pack_hosts(job.hosts);
  add_member(job, "hosts", packed);
  job.fingerprint ^= digest_of(packed);
}

std::vector<PluginKey> plugin_keys_in(const Value& document) {
  std::vector<PluginKey> keys;
  const ValuePtr declared = document.find("plugin_keys");
  for (const ValuePtr& key : declared ? declared->items : std::vector<ValuePtr>()) {
    const auto text = [&](const char* name) {
      return key->find(name) ? key->find(name)->text : "";
    };
    keys.push_back({text("plugin"), text("name"), text("scope"), text("schema")});
  }
  return keys;
}

Result<JobSpecPtr> read_alone(const Declaration& declaration) {
  Diagnostics diagnostics;
  RuleMarks marks;
  JobSpecPtr job = read_declaration(declaration, diagnostics, marks).spec;
  if (diagnostics.error_count() > 0) return fail(std::string(trim(diagnostics.render(false))));
  return job;
}

std::optional<std::string> folder_in(const Value& map) {
  const ValuePtr folder = map.find("folder");
  return folder && folder->text.starts_with('/') ? std::optional(folder->text) : std::nullopt;
}

Result<JobSpecPtr> from_value(const Value& document) {
  const auto malformed =
      fail("expected a definition: JSON with `name`, an absolute `folder`, and `job` or `service`");
  const ValuePtr service = document.find("service");
  const ValuePtr body = service ? service : document.find("job");
  const auto folder = folder_in(document);
  if (!folder || !body || !document.find("name")) return malformed;
  Declaration declaration{{document.find("name")->text, {}, body}, service != nullptr, *folder, {}};
  if (const ValuePtr layers = document.find("defaults")) {
    for (const ValuePtr& layer : layers->items) {
      const auto base = folder_in(*layer);
      if (!base || !layer->find("keys")) return malformed;
      declaration.defaults.push_back({*base, layer->find("keys")});
    }
  }
  const std::vector<PluginKey> plugin_keys = plugin_keys_in(document);
  const std::vector<Host> hosts = unpack_hosts(document.find("hosts"));
  declaration.additions = {plugin_keys, hosts};
  return read_alone(declaration);
}

}  // namespace

void check_defaults(const Layer& layer, Additions additions, Diagnostics& diagnostics) {
  JobSpec job;
  RuleMarks marks;
  read_defaults({&layer, 1}, layer.folder, job, additions, diagnostics, marks);
}

Declared read_declaration(const Declaration& declaration, Diagnostics& diagnostics,
                          RuleMarks& marks) {
  const Entry& entry = declaration.entry;
  Reader reader(diagnostics, declaration.folder, marks, declaration.additions);
  if (reader.check_name(entry.key, entry.mark) && is_ambiguous(entry.key)) {
    reader.error(entry.mark, "the name of a job or service cannot be a number or begin with '-'");
  }
  auto job = std::make_shared<JobSpec>();
  Draft defaults = read_defaults(declaration.defaults, declaration.folder, *job,
                                 declaration.additions, diagnostics, marks);
  job->default_environment = std::move(defaults.spec.environment);
  marks[job.get()] = std::move(defaults.rule_marks);

  Draft draft;
  draft.job = job.get();
  draft.spec.name = entry.key;
  draft.spec.settings = defaults.spec.settings;
  draft.spec.limits = defaults.spec.limits;
  if (!declaration.is_service) draft.spec.plugin_values = defaults.spec.plugin_values;
  if (declaration.is_service) draft.service = std::make_shared<ServiceRules>();
  read_node(reader, *entry.value, draft);
  std::vector<Reference> needs = std::move(draft.needs);
  for (const Reference& need : needs) job->needs.push_back(need.name);
  job->root = finish_node(reader, std::move(draft));

  const ValuePtr whole = to_value(declaration);
  job->definition = to_json_text(*whole);
  job->fingerprint =
      digest_of(declaration.is_service ? to_json_text(*essence_of(whole, "")) : job->definition);
  note_plugin_keys(*job, declaration);
  note_hosts(*job, declaration);
  if (const ServiceRules* rules = job->service_rules();
      rules != nullptr && !rules->listen.empty() && !job->root->settings->host.empty())
    reader.error(entry.mark, "the sockets of `listen` cannot be passed to another host");
  return {std::move(job), std::move(needs)};
}

JobSpecPtr with_context(const JobSpec& job, std::vector<JobSpecPtr> companions,
                        std::span<const Entry> queues, std::vector<PluginUse> plugins,
                        Diagnostics& diagnostics) {
  auto whole = std::make_shared<JobSpec>(job);
  std::vector<std::string_view> texts;
  texts.reserve(companions.size());
  for (const JobSpecPtr& companion : companions) texts.emplace_back(companion->definition);
  if (!companions.empty()) add_member(*whole, "with", "[" + join(texts, ",") + "]");
  if (!queues.empty())
    add_member(*whole, "queues", to_json_text(*map_of({queues.begin(), queues.end()})));
  Value packed{.kind = Value::Kind::list};
  for (const PluginUse& plugin : plugins) packed.items.push_back(scalar(pack_plugin(plugin)));
  if (!plugins.empty()) add_member(*whole, "plugins", to_json_text(packed));
  whole->plugins = std::move(plugins);
  whole->companions = std::move(companions);
  whole->queues = read_queues(queues, diagnostics);
  return whole;
}

Result<JobSpecPtr> parse_definition(std::string_view text) {
  const ValuePtr document = from_json_text(text);
  auto job = from_value(document ? *document : Value{});
  if (!job || (!document->find("with") && !document->find("queues") && !document->find("plugins")))
    return job;
  const auto part = [&](const char* key) {
    return document->find(key) ? document->find(key) : map_of({});
  };
  const ValuePtr with = part("with");
  std::vector<JobSpecPtr> companions;
  for (const ValuePtr& item : with->items) {
    auto companion = from_value(*item);
    if (!companion) return companion;
    companions.push_back(std::move(*companion));
  }
  companions.push_back(*job);
  if (!find_cycle_among(companions).empty())
    return fail("the definitions need each other in a cycle");
  companions.pop_back();
  std::vector<PluginUse> plugins;
  const ValuePtr packed = part("plugins");
  for (const ValuePtr& item : packed->items) {
    auto plugin = unpack_plugin(item->text);
    if (!plugin) return fail(plugin.error());
    plugins.push_back(std::move(*plugin));
  }
  Diagnostics diagnostics;
  JobSpecPtr whole = with_context(**job, std::move(companions), part("queues")->entries,
                                  std::move(plugins), diagnostics);
  if (diagnostics.error_count() > 0) return fail(std::string(trim(diagnostics.render(false))));
  return whole;
}

std::optional<std::string> find_service_in(std::string_view definition) {
  const ValuePtr document = from_json_text(definition);
  if (!document) return std::nullopt;
  std::vector<ValuePtr> all{document};
  if (const ValuePtr with = document->find("with"))
    all.insert(all.end(), with->items.begin(), with->items.end());
  for (const ValuePtr& one : all) {
    if (one->find("service") && one->find("name")) return one->find("name")->text;
  }
  return std::nullopt;
}

Result<JobSpecPtr> command_job(const std::vector<std::string>& argv, const std::string& dir,
                               const CommandKeys& keys) {
  if (argv.empty() || argv.front().empty() || argv.front().starts_with('-')) {
    return fail("expected a command after --");
  }
  Value arguments{.kind = Value::Kind::list};
  for (const std::string& argument : argv) arguments.items.push_back(scalar(argument));
  std::vector<Entry> entries{{"run", {}, std::make_shared<Value>(std::move(arguments))}};
  if (!keys.user.empty()) entries.push_back({"user", {}, scalar(keys.user)});
  if (!keys.group.empty()) entries.push_back({"group", {}, scalar(keys.group)});
  const std::string name = keys.name.empty() ? name_of_program(argv.front()) : keys.name;
  return read_alone({{name, {}, map_of(std::move(entries))}, false, dir, {}});
}

}  // namespace brood::config
