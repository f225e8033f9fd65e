#include "config/definition.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "config/json_value.hpp"
#include "config/node.hpp"
#include "config/node_keys.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

std::string write_definition(const std::string& folder, ValuePtr defaults, const Entry& job) {
  return to_json_text({.kind = Value::Kind::map,
                       .entries = {{"folder", {}, scalar(folder)},
                                   {"defaults", {}, std::move(defaults)},
                                   {"name", {}, scalar(job.key)},
                                   {"job", {}, job.value}}});
}

// On a command line, such a name would be taken for a run's number or for an option.
bool is_ambiguous(std::string_view name) {
  return name.starts_with('-') || std::ranges::all_of(name, is_digit);
}

Result<JobSpecPtr> read_alone(const std::string& folder, ValuePtr defaults, const Entry& entry) {
  Diagnostics diagnostics;
  Reader reader(diagnostics, folder);
  JobSpecPtr job = read_job(reader, entry, read_defaults(reader, std::move(defaults)));
  if (diagnostics.error_count() > 0) return fail(std::string(trim(diagnostics.render(false))));
  return job;
}

}  // namespace

Defaults read_defaults(Reader& reader, ValuePtr value) {
  Defaults defaults{value ? std::move(value) : std::make_shared<Value>(), nullptr, {}};
  Draft draft;
  draft.job = &defaults.job;
  draft.spec.settings = std::make_shared<Settings>();
  draft.own_settings().dir = reader.folder();
  read_map(reader, *defaults.value, defaults_keys(), "`defaults`", draft);
  defaults.settings = draft.spec.settings;
  defaults.job.default_environment = std::move(draft.spec.environment);
  reader.rule_marks()[nullptr] = std::move(draft.rule_marks);
  return defaults;
}

JobSpecPtr read_job(Reader& reader, const Entry& entry, const Defaults& defaults) {
  if (reader.check_name(entry.key, entry.mark) && is_ambiguous(entry.key)) {
    reader.error(entry.mark, "a job's name cannot be a number or begin with '-'");
  }
  auto job = std::make_shared<JobSpec>(defaults.job);
  Draft draft;
  draft.job = job.get();
  draft.spec.name = entry.key;
  draft.spec.settings = defaults.settings;
  read_node(reader, *entry.value, draft);
  job->root = finish_node(reader, std::move(draft));
  job->definition = write_definition(reader.folder(), defaults.value, entry);
  return job;
}

Result<JobSpecPtr> parse_definition(std::string_view text) {
  const ValuePtr document = from_json_text(text);
  const ValuePtr folder = document ? document->find("folder") : nullptr;
  if (!folder || !folder->text.starts_with('/') || !document->find("name") ||
      !document->find("job")) {
    return fail("expected a definition: JSON with `name`, `job` and an absolute `folder`");
  }
  return read_alone(folder->text, document->find("defaults"),
                    {document->find("name")->text, {}, document->find("job")});
}

Result<JobSpecPtr> command_job(const std::vector<std::string>& argv, const std::string& dir) {
  constexpr std::size_t longest_name = 64;
  if (argv.empty() || argv.front().empty() || argv.front().starts_with('-')) {
    return fail("expected a command after --");
  }
  std::string name(first_bytes(printable(os::file_name_of(argv.front())), longest_name));
  if (is_ambiguous(name) || name == "." || name == "..") name = "command";

  Value arguments{.kind = Value::Kind::list};
  for (const std::string& argument : argv) arguments.items.push_back(scalar(argument));
  const Value job{.kind = Value::Kind::map,
                  .entries = {{"run", {}, std::make_shared<Value>(std::move(arguments))}}};
  return read_alone(dir, nullptr, {std::move(name), {}, std::make_shared<Value>(job)});
}

}  // namespace brood::config
