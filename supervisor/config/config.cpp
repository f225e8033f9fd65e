#include "config/config.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>
#include <map>

#include "config/hosts.hpp"
#include "config/links.hpp"
#include "config/queue_keys.hpp"
#include "config/sources.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

constexpr Mark nowhere{std::numeric_limits<std::uint32_t>::max(), 0};

std::optional<Config> assemble(std::string file, const Sources& sources, Diagnostics& diagnostics,
                               bool has_other_queues = false) {
  // Each definition carries its defaults, so that many jobs multiply them as aliases would.
  constexpr std::size_t most_bytes = 4 * max_expanded_bytes;
  Config config;
  config.file = std::move(file);
  config.is_blank = sources.is_blank();
  config.queue_entries = sources.queues();
  config.queues = read_queues(sources.queues(), diagnostics);
  config.users = read_users(sources.users(), config.queues, diagnostics);
  config.plugins = read_plugins(sources.plugins(), diagnostics);
  const std::vector<PluginKey> plugin_keys = keys_of(with_shipped(config.plugins));
  config.hosts = read_hosts(sources.hosts(), with_shipped(config.plugins), diagnostics);
  const Additions additions{plugin_keys, config.hosts};
  for (const Layer& layer : sources.all_defaults()) check_defaults(layer, additions, diagnostics);
  const Links links(sources.declarations(), diagnostics);
  std::vector<Declared> all;
  std::size_t bytes = 0;
  for (const Declaration& declaration : sources.declarations()) {
    Declaration whole = links.with_inheritance(declaration);
    whole.additions = additions;
    const JobSpecPtr spec =
        all.emplace_back(read_declaration(whole, diagnostics, config.rule_marks)).spec;
    (declaration.is_service ? config.services : config.jobs).push_back(spec);
    config.name_marks.emplace(declaration.entry.key, declaration.entry.mark);
    if (!declaration.is_service && !sources.is_incomplete() && !has_other_queues)
      check_starting_keys(*spec, declaration.entry, config.queues, diagnostics);
    bytes += spec->definition.size();
    if (bytes > most_bytes) {
      diagnostics.error(declaration.entry.mark,
                        "the jobs, each with the defaults, pass the limit of 256 MiB");
      return std::nullopt;
    }
  }
  if (!sources.is_incomplete()) links.check(all);
  if (diagnostics.error_count() > 0) return std::nullopt;
  return config;
}

}  // namespace

std::vector<JobSpecPtr> Config::all() const {
  std::vector<JobSpecPtr> specs = services;
  specs.insert(specs.end(), jobs.begin(), jobs.end());
  return specs;
}

Result<JobSpecPtr> Config::choose_job(std::string_view name) const {
  if (std::ranges::any_of(services,
                          [&](const JobSpecPtr& service) { return service->root->name == name; })) {
    return fail(
        fmt::format("{} is a service; `brood up` runs it, and so does a job that needs it", name));
  }
  if (name.starts_with("x-"))
    return fail("no job can be named " + quote(name) + ": keys that begin with x- are ignored");
  if (jobs.empty())
    return fail(file + " declares no jobs" +
                (services.empty() ? "" : "; `brood up` runs its services"));
  if (name.empty() && jobs.size() == 1) return jobs.front();
  std::vector<std::string> names;
  for (const JobSpecPtr& job : jobs) {
    if (job->root->name == name) return job;
    names.push_back(job->root->name);
  }
  if (name.empty()) return fail("name one of the jobs: " + join_some(names));
  const std::string advice =
      did_you_mean(name, std::vector<std::string_view>(names.begin(), names.end()));
  return fail("no job is named " + quote(name) +
              (advice.empty() ? "; the jobs are " + join_some(names) : advice));
}

std::vector<JobSpecPtr> Config::companions_of(const JobSpec& job) const {
  std::map<std::string_view, JobSpecPtr> unvisited;
  std::multimap<std::string_view, std::string> children;
  for (const JobSpecPtr& spec : all()) {
    unvisited.emplace(spec->root->name, spec);
    if (spec->start == StartRule::automatic) children.emplace(spec->parent, spec->root->name);
  }
  std::vector<JobSpecPtr> companions;
  std::vector<std::string> names = job.needs;
  for (std::size_t next = 0; next < names.size(); ++next) {
    const auto found = unvisited.extract(names[next]);
    if (!found) continue;
    const JobSpec& spec = *companions.emplace_back(found.mapped());
    names.insert(names.end(), spec.needs.begin(), spec.needs.end());
    names.push_back(spec.parent);
    const auto [first, last] = children.equal_range(spec.root->name);
    for (auto child = first; child != last; ++child) names.push_back(child->second);
  }
  return companions;
}

std::optional<Config> parse_config(const std::string& name, std::string_view bytes,
                                   const std::string& folder, Diagnostics& diagnostics) {
  Sources sources(diagnostics);
  sources.add_text(name, bytes, folder);
  return assemble(os::resolve(folder, os::file_name_of(name)), sources, diagnostics);
}

std::optional<Config> load_config(const std::string& path, Diagnostics& diagnostics,
                                  bool has_other_queues) {
  Sources sources(diagnostics);
  sources.add_path(path, nowhere, {});
  return assemble(identify_config(path).value_or(path), sources, diagnostics, has_other_queues);
}

Result<std::string> identify_config(const std::string& path) {
  if (os::is_folder(path)) return os::real_path(path);
  return os::real_path(os::parent_of(path)).map([&](const std::string& folder) {
    return os::resolve(folder, os::file_name_of(path));
  });
}

}  // namespace brood::config
