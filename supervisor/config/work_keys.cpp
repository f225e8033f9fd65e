// The keys that say what a node runs.
#include "config/node_keys.hpp"
#include "config/steps.hpp"

namespace brood::config {
namespace {

void read_stdin(Reader& reader, const Value& value, Draft& draft) {
  if (read_map(reader, value, stdin_keys(), "`stdin`", draft) && value.entries.size() != 1) {
    reader.error(value.mark, "expected exactly one of `file` and `text`");
  }
}

void read_files(Reader& reader, const Value& value, Draft& draft) {
  for (const Entry& entry : reader.entries(value, "a map of VAR: path or VAR: {text: ...}")) {
    if (!is_variable_name(entry.key)) {
      reader.error(entry.mark, quote(entry.key) + " cannot name a variable");
    }
    EnvRule rule{EnvRule::Kind::set, entry.key, {}};
    if (!entry.value->is_map()) {
      assign(rule.value, reader.path(*entry.value));
    } else if (read_map(reader, *entry.value, text_file_keys(), "`files`", rule) &&
               entry.value->entries.empty()) {
      reader.error(entry.value->mark, "expected `text`");
    }
    draft.add_rule(std::move(rule), entry.mark);
  }
}

void read_parallel(Reader& reader, const Value& value, Draft& draft) {
  if (const auto yes = parse_boolean(value.text)) {
    if (*yes) draft.spec.parallel = unlimited;
  } else if (const auto most = parse_integer<std::uint32_t>(value.text); most > 0U) {
    draft.spec.parallel = most;
  } else {
    reader.expected(value, "true, false or a number above zero");
  }
}

void read_wait(Reader& reader, const Value& value, Draft& draft) {
  draft.spec.kind = Kind::wait;
  if (!value.is_map()) return assign(draft.spec.wait.duration, reader.duration(value));
  const bool known = read_map(reader, value, wait_keys(), "`wait`", draft);
  if (known && value.entries.size() - (value.find("timeout") ? 1 : 0) != 1)
    reader.error(value.mark, "expected exactly one of `steps`, `event` and `file`");
}

}  // namespace

std::vector<Reference> read_references(const Reader& reader, const Value& value) {
  std::vector<Reference> references;
  for (const Value* item : items_of(value)) {
    if (auto name = reader.text(*item, "a name"))
      references.push_back({std::move(*name), item->mark});
  }
  return references;
}

const Keys<Draft>& stdin_keys() {
  static const Keys<Draft> keys = {
      {{"file", "text", "The file that the task reads."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.input = {Input::Kind::file, r.path(v).value_or("")};
       }},
      {{"text", "text", "The text that the task reads."},
       [](Reader& r, const Value& v, Draft& d) {
         d.spec.input = {Input::Kind::text, r.text(v).value_or("")};
       }},
  };
  return keys;
}

const Keys<EnvRule>& text_file_keys() {
  static const Keys<EnvRule> keys = {
      {{"text", "text", "The contents of a file that lasts as long as the task."},
       [](Reader& r, const Value& v, EnvRule& rule) {
         rule.kind = EnvRule::Kind::text_file;
         assign(rule.value, r.text(v));
       }},
  };
  return keys;
}

const Keys<Draft>& wait_keys() {
  static const Keys<Draft> keys = {
      {{"steps", "texts", "Sibling steps whose end is awaited, however they end."},
       [](Reader& r, const Value& v, Draft& d) {
         if (v.is_list() && v.items.empty()) r.expected(v, "the names of steps");
         d.awaited = read_references(r, v);
       }},
      {{"event", "text", "An event that must happen, or have a post waiting."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.spec.wait.event, read_shared_name(r, v));
       }},
      {{"file", "text", "A path that must come to exist."},
       [](Reader& r, const Value& v, Draft& d) { assign(d.spec.wait.file, r.path(v)); }},
      {{"timeout", "duration", "The step fails if the wait takes longer."},
       [](Reader& r, const Value& v, Draft& d) { d.spec.timeout = r.positive_duration(v); }},
  };
  return keys;
}

Keys<Draft> work_keys() {
  return {
      {{"files", "files", "VAR: path, or VAR: {text: ...}. Tasks find the file's path in $VAR."},
       read_files},
      {{"run", "command", "A string goes to the shell; a list is executed as it is."},
       [](Reader& r, const Value& v, Draft& d) {
         assign(d.spec.command, r.command(v, *d.spec.settings));
       }},
      {{"parallel", "parallel", "The steps, or the items of for_each, run together; N at most."},
       read_parallel},
      {{"steps", "steps", "A block: these run in order, and none outlives it."},
       [](Reader& r, const Value& v, Draft& d) {
         if (v.is_list() && v.items.empty()) r.expected(v, "at least one step");
         d.spec.kind = Kind::block;
         d.spec.steps = read_steps(r, v, d);
       }},
      {{"wait", "wait", "A duration, {steps: [names]}, {event: name} or {file: path}."}, read_wait},
      {{"stdin", "stdin", "{file: path} or {text: ...}. Default: nothing."}, read_stdin},
  };
}

}  // namespace brood::config
