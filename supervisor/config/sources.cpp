#include "config/sources.hpp"

#include <glob.h>

#include <algorithm>

#include "config/yaml.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

struct TopLevel {
  std::vector<Declaration> declarations;
  std::vector<const Value*> includes;
  std::span<const Entry> queues;
  std::span<const Entry> users;
  std::span<const Entry> plugins;
  std::span<const Entry> hosts;
};

void collect(const Reader& reader, const Value& value, bool is_service, TopLevel& top) {
  for (const Entry& entry :
       reader.entries(value, is_service ? "a map of name: service" : "a map of name: job")) {
    top.declarations.push_back({entry, is_service, reader.folder(), {}});
  }
}

const Keys<TopLevel>& top_level_keys() {
  static const Keys<TopLevel> keys = {
      {{"defaults", "defaults",
        "Inherited by the jobs and services of this file, and of those it includes."},
       [](Reader&, const Value&, TopLevel&) {}},  // Read when the plugins are known.
      {{"services", "services", "Programs that are kept running, by name."},
       [](Reader& r, const Value& v, TopLevel& top) { collect(r, v, true, top); }},
      {{"jobs", "jobs", "Work that runs to an end, by name."},
       [](Reader& r, const Value& v, TopLevel& top) { collect(r, v, false, top); }},
      {{"queues", "queues", "Where jobs wait their turn, by name."},
       [](Reader& r, const Value& v, TopLevel& top) {
         top.queues = r.entries(v, "a map of name: queue");
       }},
      {{"users", "users",
        "What each user may do under --system, by name; \"*\" is for all others."},
       [](Reader& r, const Value& v, TopLevel& top) {
         top.users = r.entries(v, "a map of name: rights");
       }},
      {{"hosts", "hosts", "Other machines and clusters that tasks can run on, by name."},
       [](Reader& r, const Value& v, TopLevel& top) {
         top.hosts = r.entries(v, "a map of name: host");
       }},
      {{"plugins", "plugins", "The settings of plugins, by name."},
       [](Reader& r, const Value& v, TopLevel& top) {
         top.plugins = r.entries(v, "a map of name: settings");
       }},
      {{"include", "texts", "More files, folders or patterns such as conf.d/*.yaml."},
       [](Reader&, const Value& v, TopLevel& top) { top.includes = items_of(v); }},
  };
  return keys;
}

std::vector<std::string> matches_of(const std::string& folder, const std::string& pattern) {
  std::string base;
  for (const char c : folder)
    base += std::string_view("*?[\\").find(c) != std::string_view::npos ? std::string{'\\', c}
                                                                        : std::string{c};
  glob_t found{};
  std::vector<std::string> paths;
  if (::glob(os::resolve(base, pattern).c_str(), 0, nullptr, &found) == 0)
    paths.assign(found.gl_pathv, found.gl_pathv + found.gl_pathc);
  ::globfree(&found);
  return paths;
}

}  // namespace

std::vector<KeyInfo> describe_top_level() { return describe(top_level_keys()); }

std::optional<Sources::File> Sources::read_file(const std::string& path, Mark named_at) {
  if (!seen_.insert(os::real_path(path).value_or(path)).second) return std::nullopt;
  auto bytes = os::read_file(path, max_file_bytes);
  if (bytes) bytes_ += bytes->size();
  if (bytes && bytes_ > max_expanded_bytes)
    bytes = fail("the files together pass the limit of 64 MiB");
  const auto folder = os::real_path(os::parent_of(path));
  if (!bytes || !folder) diagnostics_.error(named_at, (bytes ? folder : bytes).error().message);
  const ValuePtr document = bytes && folder ? parse_yaml(path, *bytes, diagnostics_) : nullptr;
  if (document) return File{path, *folder, document};
  incomplete_ = true;
  return std::nullopt;
}

void Sources::add_text(const std::string& name, std::string_view bytes, const std::string& folder) {
  if (const ValuePtr document = parse_yaml(name, bytes, diagnostics_))
    add_file({name, folder, document}, {});
}

void Sources::add_path(const std::string& path, Mark named_at, const std::vector<Layer>& defaults) {
  if (os::is_folder(path)) return add_folder(path, named_at, defaults);
  if (const auto file = read_file(path, named_at)) add_file(*file, defaults);
}

void Sources::add_folder(const std::string& path, Mark named_at, std::vector<Layer> defaults) {
  if (::access(path.c_str(), R_OK | X_OK) != 0)
    return diagnostics_.error(named_at, os::system_failure("cannot read", path).value().message);
  std::vector<std::string> names = os::list_folder(path);
  std::ranges::sort(names);
  std::vector<File> files;
  for (const std::string& name : names) {
    if (name.starts_with('.') || (!name.ends_with(".yaml") && !name.ends_with(".yml"))) continue;
    auto file = read_file(os::resolve(path, name), named_at);
    if (!file) continue;
    // Defaults with nothing of their own to apply to can only be meant for the whole folder.
    const ValuePtr own = file->document->find("defaults");
    const bool is_shared = own && (name == "brood.yaml" || file->document->entries.size() == 1);
    if (is_shared) defaults.push_back({file->folder, own});
    files.push_back(std::move(*file));
  }
  for (const File& file : files) add_file(file, defaults);
}

void Sources::add_file(const File& file, std::vector<Layer> defaults) {
  RuleMarks unused;
  Reader reader(diagnostics_, file.folder, unused);
  TopLevel top;
  blank_ = blank_ && file.document->is_nothing();
  read_map(reader, *file.document, top_level_keys(), "the top level", top);
  const ValuePtr own = file.document->find("defaults");
  if (own && std::ranges::count(defaults, own, &Layer::keys) == 0)
    defaults.push_back({file.folder, own});
  for (Declaration& declaration : top.declarations) {
    declaration.defaults = defaults;
    declarations_.push_back(std::move(declaration));
  }
  queues_.insert(queues_.end(), top.queues.begin(), top.queues.end());
  users_.insert(users_.end(), top.users.begin(), top.users.end());
  for (const Entry& entry : top.plugins) plugins_.push_back({entry, file.folder});
  for (const Entry& entry : top.hosts) hosts_.push_back({entry, file.folder});
  if (own) layers_.push_back({file.folder, own});
  for (const Value* pattern : top.includes) {
    if (reader.path(*pattern)) add_include(file, *pattern, defaults);
  }
}

void Sources::add_include(const File& file, const Value& pattern,
                          const std::vector<Layer>& defaults) {
  if (depth_ == max_nesting)
    return diagnostics_.error(pattern.mark, "includes are nested deeper than the limit of 64");
  ++depth_;
  if (pattern.text.find_first_of("*?[") == std::string::npos) {
    add_path(os::resolve(file.folder, pattern.text), pattern.mark, defaults);
  } else {
    const std::string folder = os::resolve(file.folder, os::parent_of(pattern.text));
    if (os::parent_of(pattern.text).find_first_of("*?[") == std::string::npos &&
        !os::is_folder(folder))
      diagnostics_.warning(pattern.mark,
                           "this includes nothing, since there is no folder " + folder);
    for (const std::string& path : matches_of(file.folder, pattern.text))
      add_path(path, pattern.mark, defaults);
  }
  --depth_;
}

}  // namespace brood::config
