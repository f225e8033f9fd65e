// The keys that offspring inherit, the nearest value winning.
#include <fmt/core.h>

#include <algorithm>

#include "config/hosts.hpp"
#include "config/node_keys.hpp"
#include "config/resource_keys.hpp"
#include "os/files.hpp"

namespace brood::config {
namespace {

void read_env_entry(const Reader& reader, const Entry& entry, Draft& draft) {
  if (entry.key.empty() ||
      entry.key.find_first_of(std::string_view("= \t\n\0", 5)) != std::string::npos) {
    return reader.error(entry.mark,
                        quote(entry.key) + " cannot name a variable; write NAME: value");
  }
  const Value& value = *entry.value;
  if (value.is_nothing()) return draft.add_rule({EnvRule::Kind::unset, entry.key, {}}, entry.mark);
  const auto text =
      reader.text(value, "text as the value of " + entry.key + " (or null to unset it)");
  if (!text) return;
  const auto references = find_references(*text);
  if (!references) return reader.error(value.mark, references.error().message);
  for (const std::string& name : references->bare) {
    reader.diagnostics().warning(value.mark,
                                 fmt::format("${0} is not expanded here; write ${{{0}}}", name));
  }
  const bool expands = text->find("${") != std::string::npos;
  draft.add_rule({expands ? EnvRule::Kind::expand : EnvRule::Kind::set, entry.key, *text},
                 value.mark);
}

void read_env(Reader& reader, const Value& value, Draft& draft) {
  for (const Entry& entry : reader.entries(value, "a map of NAME: value")) {
    read_env_entry(reader, entry, draft);
  }
}

void read_env_file(Reader& reader, const Value& value, Draft& draft) {
  for (const Value* item : items_of(value)) {
    if (auto path = reader.path(*item)) {
      draft.add_rule({EnvRule::Kind::load, {}, std::move(*path)}, item->mark);
    }
  }
}

void read_shell(Reader& reader, const Value& value, Draft& draft) {
  std::vector<std::string> words;
  if (value.is_scalar()) words = split_words(value.text);
  for (const ValuePtr& item : value.items) words.push_back(reader.text(*item).value_or(""));
  if (words.empty()) return reader.expected(value, "a shell and its arguments, such as bash -c");
  const auto is_c_option = [](const std::string& word) {
    return word.starts_with('-') && !word.starts_with("--") && word.find('c') != std::string::npos;
  };
  const bool is_shell = std::ranges::count(name_list("sh", "bash", "dash", "ksh", "zsh"),
                                           os::file_name_of(words.front())) > 0;
  if (words.size() == 1 || (is_shell && std::ranges::none_of(words, is_c_option)))
    words.emplace_back("-c");
  if (words == std::vector<std::string>{"/bin/sh", "-c"}) words.clear();
  draft.own_settings().shell = std::move(words);
}

void read_umask(Reader& reader, const Value& value, Draft& draft) {
  constexpr std::uint32_t all_bits = 0777;
  std::string_view digits = value.text;
  if (digits.starts_with("0o")) digits.remove_prefix(2);
  const auto mask = parse_integer<std::uint32_t>(digits, 8);
  if (!mask || *mask > all_bits) return reader.expected(value, "an octal mask such as 027");
  draft.own_settings().umask = mask;
}

}  // namespace

const Keys<Draft>& stop_keys() {
  static const Keys<Draft> keys = {
      {{"signal", "signal", "Sent to every process of the task. Default: TERM."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.own_settings().stop.signal, r.signal(v));
       }},
      {{"grace", "duration",
        "How long the task may take to end before it is killed. Default: 10s."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.own_settings().stop.grace, r.duration(v));
       }},
      {{"run", "optional_command", "Asks the task to stop, before any signal. It sees $BROOD_PID."},
       [](Reader& r, const Value& v, Draft& d) {
         Settings& settings = d.own_settings();
         settings.stop.run = v.is_nothing() ? std::nullopt : r.command(v, settings);
       }},
  };
  return keys;
}

const Keys<Draft>& log_keys() {
  static const Keys<Draft> keys = {
      {{"max_size", "size", "The size at which the log is rotated. Default: 50M."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.own_settings().log.max_size, r.size(v));
       }},
      {{"keep", "count", "How many rotated files are kept. Default: 5."},
       [](Reader& r, const Value& v, Draft& d) {
         constexpr std::uint32_t most = 10'000;
         assign(d.own_settings().log.keep, r.integer(v, 0, most));
       }},
      {{"file", "text", "A log of your own, which tasks may share. Default: one for each node."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.own_settings().log.file, r.path(v));
         d.own_settings().log.shared = true;
       }},
  };
  return keys;
}

Keys<Draft> inherited_keys() {
  Keys<Draft> keys = {
      {{"env_file", "texts", "Files of NAME=value lines, read as each task starts."},
       read_env_file},
      {{"env", "env", "Variables. Values expand ${NAME} and ${NAME:-default}; null unsets."},
       read_env},
      {{"dir", "text", "The working folder. Default: the folder of this file."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.own_settings().dir, r.path(v)); }},
      {{"shell", "command", "What runs commands written as one string. Default: /bin/sh -c."},
       read_shell},
      {{"umask", "text", "The octal file mode mask. Default: the caller's."}, read_umask},
      {{"stop", "stop", "How a task is stopped."},
       [](Reader& r, const Value& v, Draft& d) { read_map(r, v, stop_keys(), "`stop`", d); }},
      {{"log", "log", "Where output is kept, and how much of it."},
       [](Reader& r, const Value& v, Draft& d) { read_map(r, v, log_keys(), "`log`", d); }},
      {{"sync", "boolean", "Sync the file system of `dir` before a task's end is recorded."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.own_settings().sync, r.boolean(v)); }},
  };
  std::ranges::copy(resource_keys(), std::back_inserter(keys));
  std::ranges::copy(host_key(), std::back_inserter(keys));
  return keys;
}

}  // namespace brood::config
